# ./tactlab.sh python -m mkdocs serve
site_name: TactLab
site_description: GelSight-type tactile sensors for robots in Isaac Lab
site_dir: build/site
strict: true
use_directory_urls: false # So that the built pages open straight from disk.

theme:
  name: material
  font: false # The default fonts are downloaded.
  features: [content.code.copy, navigation.sections, navigation.footer]

# It adds the README as the home page, the other pages of the repository's root, and those under reference/.
hooks: [scripts/manual/hooks.py]
watch: [README.md, CONTRIBUTING.md, NOTICE.md]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [source, tasks, gipc_bindings]
          options:
            docstring_options: { warn_missing_types: false }
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 2 }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorial:
      - tutorial.md
  - How-to:
      - install.md
      - Run on a GPU or in Isaac Sim: gpu.md
      - Add the sensor to a scene: isaac-lab.md
      - robots.md
      - hands.md
      - tac-man.md
      - own-sensor.md
      - reading.md
      - recording.md
      - Train and evaluate on the tasks: tasks.md
      - Use another engine: engines.md
      - Use gradients: gradients.md
      - extending.md
      - Come from TacEx, TacSL or TACTO: migrating.md
      - troubleshooting.md
      - contributing.md
  - Explanation:
      - architecture.md
      - physics.md
      - gel.md
      - elastic-gel.md
      - soft-gel.md
      - gipc-gel.md
      - gipc-solver.md
      - optics.md
      - sensors.md
      - benchmarks.md
  - Reference:
      - API:
          - reference/tactlab.md
          - reference/lab.md
          - reference/plug-ins.md
          - reference/tasks.md
          - reference/gipc.md
      - reference/commands.md
      - reference/messages.md
      - renderer.md
      - sensor-folder.md
      - files.md
      - glossary.md
      - notice.md
