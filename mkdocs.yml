site_name: jaxrates
site_dir: build/site
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks:
  - docs/site.py
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, toc.integrate]
extra_css: [site.css]
markdown_extensions:
  - pymdownx.arithmatex: {generic: true, smart_dollar: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {returns_multiple_items: false}
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: [summary]
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Overview: index.md
  - Walk-throughs:
      - researcher.md
      - fund-manager.md
      - treasurer.md
      - choosing.md
  - Models:
      - factors.md
      - policy.md
      - hjm.md
      - affine.md
      - gamma.md
      - curves.md
      - swaptions.md
      - forecast.md
      - dynamics.md
      - bayes.md
      - calibration.md
  - Books:
      - Reading:
          - reading.md
          - holdings.md
          - currencies.md
          - book.md
      - Instruments:
          - derivatives.md
          - options.md
          - loans.md
      - Risk:
          - risk.md
          - spreads.md
          - hedging.md
          - active.md
          - change.md
          - check.md
          - bank.md
          - liabilities.md
  - Reference:
      - commands.md
      - files.md
      - API:
          - api.md
          - reference/jaxrates.md
          - reference/jaxrates.bayes.md
          - reference/jaxrates.curves.md
          - reference/jaxrates.factors.md
          - reference/jaxrates.policy.md
          - reference/jaxrates.hjm.md
          - reference/jaxrates.affine.md
          - reference/jaxrates.dynamics.md
          - reference/jaxrates.gamma.md
          - reference/jaxrates.risk.md
      - papers.md
      - data/README.md
      - benchmarks.md
      - scale.md
      - CHANGELOG.md
      - development.md
