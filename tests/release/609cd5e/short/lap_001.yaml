format: 1
outcome: completed
detail: ''
vehicle: PX4 built-in quad
power_source: simulated
profile: null
percent_per_s: 0.0184
