site_name: ghdspec
theme: readthedocs
use_directory_urls: false
nav:
  - index.md
  - tutorial.md
  - Using it:
      - fluctuations.md
      - own-model.md
      - data-files.md
      - problem-file.md
      - plots.md
      - saved-format.md
      - parallel.md
  - How it works:
      - method.md
      - accuracy.md
      - performance.md
  - The paper:
      - figures.md
      - verification.md
      - derivations.md
      - errata.md
  - api.md
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            separate_signature: true
            merge_init_into_class: true
            filters: ["!^_"]
