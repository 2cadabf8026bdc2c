site_name: TAMPURA
strict: true
use_directory_urls: false  # so that the built pages open from disk
theme:
  name: mkdocs
  highlightjs: false  # it would be loaded from another site
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - acting.md
      - robot-loop.md
      - real-data.md
      - reasons.md
      - pddlstream.md
      - trust.md
      - audit.md
      - reports.md
      - saving.md
      - workers.md
      - online.md
      - guidance.md
      - dynamics.md
      - nested.md
      - packs.md
      - serve.md
      - own-pours.md
      - own-robot.md
      - own-task.md
  - Reference:
      - language.md
      - objectives.md
      - bindings.md
      - planners.md
      - commands.md
      - api.md
      - robot-api.md
      - perception.md
      - robots.md
      - pouring.md
      - skills.md
      - candy.md
      - CHANGELOG.md
  - Explanation:
      - methods.md
      - benchmarks.md
      - contributing.md
