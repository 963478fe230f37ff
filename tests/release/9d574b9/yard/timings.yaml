# Seconds that learning took, for each lap's profile.
'2': 0.0548
'3': 0.0762
