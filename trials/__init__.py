"""Flies il-fly on real autopilots in software-in-the-loop, and judges it from their own track."""
