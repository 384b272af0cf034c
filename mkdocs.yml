site_name: vbdecomp
site_description: Two-stage stochastic semidefinite and linear programs
# So that the site can be read from a folder, without a server.
use_directory_urls: false
hooks: [docs/_site/layout.py]
watch: [README.md, CONTRIBUTING.md, vbdecomp]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

# The hook lays the site out like the repository, so these paths start at its root.
nav:
  - Overview: README.md
  - Tutorials:
      - A linear program: docs/tutorial.md
      - A semidefinite program: docs/tutorial-ssdp.md
      - A scenario tree: docs/tutorial-tree.md
  - Use:
      - docs/interface.md
      - docs/models.md
      - docs/results.md
      - docs/formats.md
      - docs/scenarios.md
      - docs/trees.md
      - docs/presolve.md
      - docs/again.md
      - docs/analysis.md
      - docs/cvxpy.md
      - docs/mpi.md
      - docs/running.md
      - docs/reference.md
  - Inside:
      - docs/performance.md
      - docs/method.md
      - docs/architecture.md
      - CONTRIBUTING.md

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/_site/parameters.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
