traffic:
  speed_limit_kmh: 30
hindsight:
  window_s: 20
