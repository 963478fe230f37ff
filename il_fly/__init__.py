"""Learns the speeds that fly a multicopter's route on the least energy."""
