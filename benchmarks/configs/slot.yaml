# The slot decoder at its published size, with peak look-ups. Without them (peak_lookups: false) it is as published.
format_version: 1
architecture:
  decoder: slot
  peak_width: 64
  attended_peaks: 48
  encoder_width: 128
  encoder_layers: 2
  encoder_heads: 4
  wavelengths: 32
  width: 128
  hidden_width: 480
  layers: 2
  heads: 4
  think_steps: 4
  steps: 8
training:
  batch_size: 16
  group_size: 8
  learning_rate: 3e-3
  unreadable_share: 0
