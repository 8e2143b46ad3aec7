# The versions are those of the extra "lint", so that a commit and "make lint" agree.
exclude: ^tests/formats/
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: python
        additional_dependencies: &ruff ["ruff>=0.17,<0.18"]
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: python
        additional_dependencies: *ruff
        types_or: [python, pyi]
      - id: codespell
        name: codespell
        entry: codespell
        language: python
        additional_dependencies: ["codespell>=2.4,<2.5"]
        types: [text]
