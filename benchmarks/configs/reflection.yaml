# The reflection decoder, sized for a CPU. With error_ratio: 0 it is a Casanovo-style model.
format_version: 1
architecture:
  decoder: reflection
  peak_width: 64
  attended_peaks: 48
  encoder_width: 64
  wavelengths: 32
  width: 128
  hidden_width: 256
  layers: 2
  heads: 4
training:
  batch_size: 32
  group_size: 16
  learning_rate: 3e-3
  unreadable_share: 0
  error_ratio: 0.9
