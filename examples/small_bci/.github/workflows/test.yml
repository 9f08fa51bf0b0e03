name: test
on: [push, pull_request]
jobs:
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: {python-version: "3.12"}
      # Set the repository's variable SOMATWIN to your clone of somatwin, as git+https://...
      - run: pip install "somatwin[testing] @ ${{ vars.SOMATWIN }}" .
      - run: pytest
