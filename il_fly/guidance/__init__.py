"""Control laws: state in, setpoint out."""
