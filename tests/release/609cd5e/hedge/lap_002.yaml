format: 1
outcome: completed
detail: ''
vehicle: PX4 built-in quad
power_source: simulated
profile: profile_002.yaml
percent_per_s: 0.0182
