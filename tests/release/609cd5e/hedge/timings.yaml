# Seconds that learning took, for each lap's profile.
'2': 0.11
'3': 0.1334
