site_name: feederopt
site_description: Find the best open points of a radially operated distribution network
site_dir: build/site
strict: true
watch: [README.md]
exclude_docs: /hooks/

nav:
  - Start here:
      - Overview: index.md
      - A first study: tutorial.md
  - Tasks:
      - Get a plan to sign: plan.md
      - Limit and order the switching: planning.md
      - See feeders and substations: substations.md
      - Set objectives and limits: study.md
      - Hold load cases and growth: load-cases.md
      - Assess reliability: reliability.md
      - Check outages (N-1): contingency.md
      - Choose open points for outages: security.md
      - Find hosting capacity: hosting.md
      - Use profiles over time: profiles.md
      - Set taps and capacitors: taps.md
      - Weigh trade-offs: pareto.md
      - Run many networks: batch.md
  - Your file's format:
      - pandapower: pandapower.md
      - OpenDSS: opendss.md
      - CGMES: cgmes.md
      - MATPOWER: matpower.md
      - power-grid-model: power-grid-model.md
      - Spreadsheets: spreadsheets.md
      - feederopt's own tables: tables.md
      - PyPSA, SimBench and others: other-tools.md
  - Reference:
      - Command line: command-line.md
      - Commands and flags: commands.md
      - JSON: json.md
      - Python: python.md
      - Functions and types: api.md
      - Refused combinations: combinations.md
  - How it works:
      - Methods: methods.md
      - Proof: proof.md
      - Performance: performance.md
      - The paper: paper.md
      - Development: development.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # web fonts would be fetched
  icon:
    logo: material/transmission-tower
  features: [navigation.sections, navigation.footer, navigation.top, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: indigo
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: indigo

extra_css: [assets/site.css]
extra:
  # Without a script named iframe-worker, the plugin `offline` links to one on the web.
  polyfills: [assets/iframe-worker.js, assets/search-flags.js]

plugins:
  - search
  - offline

hooks:
  - docs/hooks/repository.py
  - docs/hooks/commands.py
  - docs/hooks/python.py

markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
