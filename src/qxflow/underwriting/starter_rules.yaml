# Starter rules: illustrative, and no insurer's guideline. `rules: starter` in a study takes those whose columns the
# data has. To change them, copy this file and name the copy under `rules`. Units are those common in the US.
rules:
  - {when: bmi >= 45 or bmi < 16, refer: true, reason: Build is outside the table}
  - {when: bmi >= 35, best_class: second_worst, reason: BMI is 35 or more}
  - {when: sbp >= 180, refer: true, reason: Systolic blood pressure is 180 or more}
  - {when: sbp >= 150, best_class: second_worst, reason: Systolic blood pressure is 150 or more}
  - {when: dbp >= 110, refer: true, reason: Diastolic blood pressure is 110 or more}
  - {when: hba1c >= 10, refer: true, reason: HbA1c is 10% or more}
  - {when: hba1c >= 6.5, best_class: second_worst, reason: HbA1c is in the diabetic range}
  - {when: total_chol >= 300, best_class: second_worst, reason: Cholesterol is 300 mg/dL or more}
  - {when: creatinine >= 2, refer: true, reason: Creatinine is 2 mg/dL or more}
  - {when: ggt >= 300, refer: true, reason: GGT is 300 U/L or more}
  - {when: diabetes == 'yes', best_class: second_worst, reason: Diabetes}
  - {when: heart_failure == 'yes', refer: true, reason: Heart failure}
  - {when: heart_attack == 'yes', best_class: worst, reason: A past heart attack}
  - {when: coronary_disease == 'yes', best_class: worst, reason: Coronary disease}
  - {when: stroke == 'yes', best_class: worst, reason: A past stroke}
  - {when: emphysema == 'yes', best_class: worst, reason: Emphysema}
  - {when: cancer == 'yes', refer: true, reason: A history of cancer needs its pathology report}
  - {when: drunk_driving == 'yes', best_class: second_worst, reason: A drink-driving offence}
  - {when: family_heart_attack == 'yes', best_class: second_best, reason: Early heart attack in the family}
