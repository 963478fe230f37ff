format: 1
outcome: completed
detail: ''
vehicle: PX4 built-in quad
power_source: simulated
profile: profile_002.yaml
percent_per_s: 0.0817
flown_at: '2026-12-25T00:14:55.991131Z'
