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
  - Start:
      - choosing.md
      - commands.md
      - files.md
  - A book:
      - reading.md
      - holdings.md
      - factors.md
      - derivatives.md
      - risk.md
      - benchmark.md
      - targets.md
      - change.md
      - spreads.md
      - currencies.md
      - check.md
      - options.md
      - loans.md
      - bank.md
      - liabilities.md
      - book.md
  - Models:
      - curves.md
      - policy.md
      - hjm.md
      - swaptions.md
      - affine.md
      - forecast.md
      - dynamics.md
      - gamma.md
      - bayes.md
      - calibration.md
  - Evidence:
      - papers.md
      - benchmarks.md
      - data/README.md
  - Reference:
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
  - The project:
      - scale.md
      - CHANGELOG.md
      - development.md
