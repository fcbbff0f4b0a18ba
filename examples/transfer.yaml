# A transfer on SIMULATED data: the countries, their populations and their insurers' portfolios are all made up, since
# insurers' experience by country is not public. docs/transfer.md shows the keys for real files.
#
#   qxflow transfer examples/transfer.yaml --out out/transfer
name: transfer-example
target: Newland
year: 2025
ages: [25, 80]
simulate:
  exposure: 1500000        # years in each of eight source portfolios
  target_exposure: 100000  # the target's own young portfolio, used only for the credibility update
reference: vbt2015         # any table will do to show the agreement measures and the drift model
bootstrap: 30
