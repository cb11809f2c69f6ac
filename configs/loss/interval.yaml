name: interval
confidence: 0.95
