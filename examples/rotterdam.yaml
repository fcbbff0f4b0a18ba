# 2,982 breast cancer patients from the Rotterdam tumour bank (R's survival package), followed from surgery.
# `recur` and `rtime` are outcomes, so they are no inputs. The data is not shipped.
name: rotterdam
data:
  path: ../../shared/data/rotterdam.csv
  id: pid
  age: age
  sex: sex
  issue_year: year
  event: death
  duration: dtime
  duration_unit: days
derived:
  sex: "'female'"
basis: {table: vbt2015, ultimate: true}
features: [meno, size, grade, nodes, pgr, er, hormon, chemo]
impaired: {term: 10, cap: 5, horizon: 5, diagnosis: size}
