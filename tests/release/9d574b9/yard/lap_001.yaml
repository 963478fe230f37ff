format: 1
outcome: completed
detail: ''
vehicle: PX4 built-in quad
power_source: simulated
profile: null
percent_per_s: 0.0794
flown_at: '2026-12-25T00:14:55.018410Z'
