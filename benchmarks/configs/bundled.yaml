# The recipe of the bundled weights. Run it in a folder where `data` holds the sets that docs/model-card.md lists:
#
#   rpep train data/train --config benchmarks/configs/bundled.yaml --validation data/dev --output runs/bundled
#
# and take runs/bundled/last.safetensors. Keys that are not given here have their defaults.
format_version: 1
threads: 2
training:
  processes: 2
  steps: 100000
  max_minutes: 68
  warmup_share: 0.01
  real_share: 0.55
  fragment_steps: 3000
  validate_every: 1000
  intensity_model: ms2pip
  library_size: 800000
  library_cache: runs/cache
  proteomes:
    - data/proteomes/human.fasta.gz
    - data/proteomes/yeast.fasta.gz
    - data/proteomes/ecoli.fasta.gz
    - data/proteomes/bsubtilis.fasta.gz
    - data/proteomes/pfuriosus.fasta.gz
    - data/proteomes/drosophila.fasta.gz
    - data/proteomes/synechocystis.fasta.gz
  exclude:
    - data/dev
    - data/synthetic
