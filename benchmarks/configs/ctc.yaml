# RefineNovo, sized for a CPU. With look-ups a pass can place only the residue after those it is given, hence the steps.
format_version: 1
architecture:
  decoder: ctc
  peak_width: 64
  attended_peaks: 48
  encoder_width: 64
  wavelengths: 32
  width: 128
  hidden_width: 256
  layers: 2
  heads: 4
  steps: 12
training:
  batch_size: 32
  group_size: 16
  learning_rate: 3e-3
  unreadable_share: 0
