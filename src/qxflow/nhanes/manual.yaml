# The points manual that gives NHANES's lives their `manual_class`, since the survey has no underwriters.
# It is illustrative, and no insurer's. docs/training.md explains the keys.

classes:
  nonsmoker: {UPNT: 10, SPNT: 35, NT: 100, "<NT": null}
  smoker: {SPT: 25, T: 100, "<T": null}

items:
  - value: bmi
    bands: [{below: 17, points: 75}, {below: 18.5, points: 25}, {below: 28, points: 0}, {below: 31, points: 10},
            {below: 35, points: 25}, {below: 40, points: 50}, {below: 45, points: 100}, {points: 175}]
  - value: sbp - (10 if age >= 55 else 0)
    bands: [{below: 130, points: 0}, {below: 140, points: 10}, {below: 150, points: 25}, {below: 165, points: 50},
            {below: 180, points: 100}, {points: 175}]
  - value: dbp
    bands: [{below: 85, points: 0}, {below: 92, points: 10}, {below: 100, points: 25}, {points: 75}]
  - value: pulse
    bands: [{below: 90, points: 0}, {below: 100, points: 10}, {points: 50}]
  - value: total_chol / hdl
    bands: [{below: 4.5, points: 0}, {below: 5.5, points: 10}, {below: 7, points: 25}, {below: 9, points: 50},
            {points: 75}]
  - value: total_chol
    bands: [{below: 130, points: 25}, {below: 240, points: 0}, {below: 300, points: 10}, {points: 50}]
  - value: hba1c
    bands: [{below: 5.7, points: 0}, {below: 6.5, points: 10}, {below: 8, points: 50}, {below: 10, points: 100},
            {points: 200}]
  - value: ggt
    bands: [{below: 65, points: 0}, {below: 130, points: 25}, {below: 260, points: 75}, {points: 150}]
  - value: ast
    bands: [{below: 45, points: 0}, {below: 90, points: 25}, {points: 75}]
  - value: creatinine
    bands: [{below: 1.3, points: 0}, {below: 1.6, points: 25}, {below: 2.0, points: 100}, {points: 200}]
  - value: 100 * urine_albumin / urine_creatinine
    bands: [{below: 30, points: 0}, {below: 300, points: 50}, {points: 150}]
  - value: 4 if coalesce(pregnant, 0) == 1 else albumin
    bands: [{below: 3.5, points: 75}, {below: 3.8, points: 25}, {points: 0}]
  - {when: "diabetes == 'yes'", points: 50}
  - {when: "on_insulin == 1", points: 75}
  - {when: "hypertension == 1", points: 10}
  - {when: "heart_failure == 1", points: 200}
  - {when: "stroke == 1", points: 125}
  - {when: "emphysema == 1", points: 150}
  - {when: "chronic_bronchitis == 1", points: 25}
  - {when: "asthma == 1", points: 10}
  - {when: "liver_disease == 1", points: 50}
  - {when: "kidney_disease == 1", points: 75}
  - {when: "ever_heavy_drinker == 1", points: 25}
  - {when: "family_heart_attack == 1", points: 10}
  - {when: "coronary_disease == 1 or heart_attack == 1 or angina == 1", points: 125}
  - {when: "hospital_last_year == 1 and coalesce(pregnant, 0) == 0", points: 25}
  - {when: "smoking == 'former' and years_since_quit < 5", points: 25}
  - {when: "cancer == 1 and coalesce(cancer_site, 'other') != 'skin_non_melanoma'", points: 50}
  - when: "cancer == 1 and coalesce(cancer_site, 'other') != 'skin_non_melanoma' and age - cancer_age_at_diagnosis <= 5"
    points: 100
