# 4,024 breast cancer patients from the US National Cancer Institute's SEER programme, followed from diagnosis.
# The data is not shipped: point `path`, or --data, at your copy.
name: seer
data:
  path: ../../shared/data/seer_breast_4024.csv.gz
  age: age
  sex: sex
  event: died
  duration: months
  duration_unit: months
derived:
  sex: "'female'"
  share_of_nodes_positive: nodes_positive / nodes_examined
basis: {table: vbt2015, ultimate: true}  # the standard that ratings are multiples of
protected: [race]
features: [marital_status, t_stage, n_stage, stage_ajcc6, grade, extent, tumor_size_mm, er_status, pr_status, nodes_examined, nodes_positive]
impaired: {term: 10, cap: 5, horizon: 5, diagnosis: stage_ajcc6}
