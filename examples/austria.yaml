# Grouped cells of Austrian insured lives, 2012 to 2016 (Austrian Actuarial Association). The data is not shipped.
name: austria
data:
  path: ../../shared/data/austria_insured_2012_2016.csv
  attained_age: age
  sex: sex
  deaths: deaths_implied
  exposure: exposure
  exposure_kind: initial
features: [product, premium]
models: [poisson_glm, gam, lightgbm, blend]
