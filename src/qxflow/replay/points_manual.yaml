# An illustrative debit and credit manual. It stands in for underwriters where the data records no classes.
# It is no insurer's manual: copy it, edit it, and name the copy in the study under `points_manual`.
#
# An item applies only if the data has all its columns. A missing value gives no points.
#   when + points   the points are added where the condition holds
#   value + bands   each band gives its points to values under `below`; the last band takes the rest
#   typical         the item is left out if the median is outside this range, which suggests other units

# The most points that each class allows, best class first. The last takes the rest.
classes:
  nonsmoker: {UPNT: 10, SPNT: 40, NT: 100, "<NT": null}
  smoker: {SPT: 25, T: 100, "<T": null}

items:
  - value: bmi
    typical: [18, 38]
    bands:
      - {below: 18.5, points: 40}
      - {below: 28, points: 0}
      - {below: 31, points: 10}
      - {below: 35, points: 25}
      - {below: 40, points: 50}
      - {points: 110}
  - value: sbp  # mmHg
    typical: [95, 165]
    bands:
      - {below: 135, points: 0}
      - {below: 145, points: 15}
      - {below: 160, points: 35}
      - {below: 180, points: 75}
      - {points: 150}
  - value: dbp  # mmHg
    typical: [55, 100]
    bands: [{below: 86, points: 0}, {below: 95, points: 15}, {points: 50}]
  - value: pulse
    typical: [50, 100]
    bands: [{below: 90, points: 0}, {below: 100, points: 15}, {points: 50}]
  - value: total_chol / hdl
    typical: [2, 7]
    bands: [{below: 5, points: 0}, {below: 6, points: 15}, {below: 8, points: 35}, {points: 70}]
  - value: total_chol  # mg/dL
    typical: [130, 280]
    bands: [{below: 130, points: 25}, {below: 250, points: 0}, {below: 300, points: 15}, {points: 50}]
  - value: hba1c  # per cent
    typical: [4, 8]
    bands: [{below: 5.8, points: 0}, {below: 6.5, points: 15}, {below: 8, points: 60}, {points: 150}]
  - value: ggt  # U/L
    typical: [8, 70]
    bands: [{below: 65, points: 0}, {below: 150, points: 30}, {points: 100}]
  - value: ast  # U/L
    typical: [10, 50]
    bands: [{below: 50, points: 0}, {below: 100, points: 30}, {points: 80}]
  - value: creatinine  # mg/dL
    typical: [0.5, 1.5]
    bands: [{below: 1.35, points: 0}, {below: 1.7, points: 30}, {points: 150}]
  - value: albumin  # g/dL
    typical: [3.4, 5.2]
    bands: [{below: 3.5, points: 70}, {below: 3.8, points: 20}, {points: 0}]
  - {when: "diabetes == 'yes'", points: 60}
  - {when: "on_insulin == 'yes'", points: 70}
  - {when: "hypertension == 'yes'", points: 10}
  - {when: "heart_failure == 'yes'", points: 200}
  - {when: "coronary_disease == 'yes'", points: 110}
  - {when: "heart_attack == 'yes'", points: 110}
  - {when: "stroke == 'yes'", points: 120}
  - {when: "emphysema == 'yes'", points: 140}
  - {when: "kidney_disease == 'yes'", points: 75}
  - {when: "liver_disease == 'yes'", points: 50}
  - {when: "cancer == 'yes'", points: 60}
  - {when: "hospital_last_year == 'yes'", points: 20}
  - {when: "family_heart_attack == 'yes'", points: 10}
