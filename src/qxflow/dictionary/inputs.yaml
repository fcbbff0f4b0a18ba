# The input dictionary. Its ranges are illustrative: they are no insurer's guideline and no laboratory's reference.
# `inputs` in a study adds to it or overrides it. docs/inputs.md explains every key.
#
# A range is [low, high], and null leaves that end open. `standard`, `serious` and `refer` apply under their low end and
# from their high end. A conversion is what a value in `unit` is multiplied by, or [multiplier, then addend].

inputs:
  # Build

  bmi:
    {label: BMI, aliases: [body_mass_index], group: Build, unit: kg/m², typical: [18, 40], plausible: [10, 100],
     normal: [19, 30], worse: both, standard: [17.5, 35], serious: [17, 40], refer: [16, 50],
     starter: [{outside: [16, 45], reason: Build is outside the table},
               {outside: [null, 35], best_class: second_worst, reason: BMI is 35 or more}]}
  height:
    {label: Height, group: Build, unit: cm, conversions: {inches: 0.3937, m: 0.01}, typical: [145, 190],
     plausible: [100, 230], worse: free, refer: [130, 215]}
  weight:
    {label: Weight, aliases: [body_weight], group: Build, unit: kg, conversions: {lb: 2.205}, typical: [48, 105],
     plausible: [25, 350], normal: [48, 105], worse: both, serious: [40, 150], refer: [35, 180]}
  waist:
    {label: Waist, aliases: [waist_circumference], group: Build, medical: true, unit: cm, conversions: {inches: 0.3937},
     typical: [65, 120], plausible: [40, 220], normal: [70, 110], worse: both, serious: [null, 135], refer: [50, 160]}

  # Vitals

  sbp:
    {label: Systolic pressure, aliases: [systolic, systolic_bp, bp_sys, bp_systolic, sys_bp, systolic_blood_pressure],
     group: Vitals, unit: mmHg, conversions: {kPa: 0.13332}, typical: [95, 170], plausible: [60, 280],
     normal: [100, 140], worse: both, standard: [null, 155], serious: [85, 170], refer: [80, 195],
     starter: [{outside: [null, 180], reason: Systolic blood pressure is 180 or more},
               {outside: [null, 150], best_class: second_worst, reason: Systolic blood pressure is 150 or more}]}
  dbp:
    {label: Diastolic pressure, aliases: [diastolic, diastolic_bp, bp_dia, bp_diastolic, dia_bp, diastolic_blood_pressure],
     group: Vitals, unit: mmHg, conversions: {kPa: 0.13332}, typical: [55, 100], plausible: [20, 160],
     normal: [55, 90], worse: both, standard: [null, 95], serious: [40, 105], refer: [30, 115],
     starter: [{outside: [null, 110], reason: Diastolic blood pressure is 110 or more}]}
  pulse:
    {label: Pulse, aliases: [heart_rate, pulse_rate, resting_pulse], group: Vitals, unit: a minute, typical: [50, 100],
     plausible: [25, 220], normal: [45, 95], worse: higher, standard: [null, 100], serious: [42, 110], refer: [38, 125]}

  # Blood

  total_chol:
    {label: Cholesterol, aliases: [chol, cholesterol, total_cholesterol, tot_chol, totchol], group: Blood, unit: mg/dL,
     conversions: {mmol/L: 0.02586}, typical: [130, 290], plausible: [40, 900], normal: [130, 240], worse: both,
     standard: [null, 300], serious: [105, 330], refer: [85, 400],
     starter: [{outside: [null, 300], best_class: second_worst, reason: Cholesterol is 300 mg/dL or more}]}
  hdl:
    {label: HDL, aliases: [hdl_chol, hdl_cholesterol, hdl_c], group: Blood, unit: mg/dL, conversions: {mmol/L: 0.02586},
     typical: [30, 80], plausible: [5, 250], normal: [35, 100], worse: lower, serious: [26, null], refer: [18, 150]}
  ldl:
    {label: LDL, aliases: [ldl_chol, ldl_cholesterol, ldl_c], group: Blood, unit: mg/dL, conversions: {mmol/L: 0.02586},
     typical: [65, 190], plausible: [5, 700], normal: [40, 160], worse: higher, standard: [null, 220],
     serious: [null, 250], refer: [null, 320]}
  chol_hdl_ratio:
    {label: Cholesterol over HDL, aliases: [chol_ratio, cholesterol_ratio, tc_hdl, tc_hdl_ratio, chol_hdl], group: Blood,
     typical: [2.5, 6], plausible: [1, 40], normal: [2, 5.5], worse: higher, standard: [null, 7.5], serious: [null, 9],
     refer: [null, 14]}
  triglycerides:
    {label: Triglycerides, aliases: [trig, trigs, triglyceride, tg], group: Blood, unit: mg/dL,
     conversions: {mmol/L: 0.01129}, typical: [60, 260], plausible: [5, 8000], normal: [50, 250], worse: higher,
     standard: [null, 500], serious: [null, 750], refer: [null, 1500]}
  glucose: &glucose
    {label: Glucose, aliases: [blood_glucose, random_glucose, blood_sugar], group: Blood, unit: mg/dL,
     conversions: {mmol/L: 0.05549}, typical: [70, 170], plausible: [15, 1000], normal: [70, 125], worse: both,
     standard: [null, 180], serious: [55, 200], refer: [45, 400]}
  fasting_glucose:
    {<<: *glucose, label: Fasting glucose, aliases: [fpg, fbs, glucose_fasting], normal: [70, 115], standard: [null, 140]}
  hba1c:
    {label: HbA1c, aliases: [a1c, hb_a1c, glycohemoglobin, glycated_haemoglobin], group: Blood, unit: "%",
     conversions: {mmol/mol: [10.929, -23.5]}, typical: [4.4, 9], plausible: [2, 20], normal: [4.8, 6], worse: higher,
     standard: [null, 6.5], serious: [null, 8], refer: [3.5, 11],
     starter: [{outside: [null, 10], reason: HbA1c is 10% or more},
               {outside: [null, 6.5], best_class: second_worst, reason: HbA1c is in the diabetic range}]}
  fructosamine:
    {label: Fructosamine, group: Blood, unit: µmol/L, conversions: {mmol/L: 0.001}, typical: [150, 330],
     plausible: [50, 1200], normal: [150, 285], worse: higher, serious: [null, 350], refer: [null, 500]}
  cotinine:
    {label: Cotinine, group: Blood, worse: free, nonsmoker: [null, 20]}
  albumin:
    {label: Albumin, group: Blood, unit: g/dL, conversions: {g/L: 10}, typical: [3.3, 5.2], plausible: [1, 7],
     normal: [3.6, 5.4], worse: lower, standard: [3.3, null], serious: [3.1, null], refer: [2.6, 6.5]}
  globulin:
    {label: Globulin, group: Blood, unit: g/dL, conversions: {g/L: 10}, typical: [2, 4], plausible: [0.5, 12],
     normal: [1.9, 3.8], worse: higher, serious: [null, 4.5], refer: [1.2, 5.5]}
  creatinine:
    {label: Creatinine, aliases: [creat], group: Blood, unit: mg/dL, conversions: {µmol/L: 88.4}, typical: [0.5, 1.6],
     plausible: [0.1, 20], normal: [0.5, 1.3], worse: higher, standard: [null, 1.6], serious: [0.35, 1.8],
     refer: [0.25, 2.5], starter: [{outside: [null, 2], reason: Creatinine is 2 mg/dL or more}]}
  egfr:
    {label: eGFR, aliases: [gfr], group: Blood, unit: mL/min, typical: [55, 125], plausible: [1, 250],
     normal: [60, 150], worse: lower, standard: [50, null], serious: [45, null], refer: [30, null]}
  bun:
    {label: BUN, aliases: [urea_nitrogen, blood_urea_nitrogen], group: Blood, unit: mg/dL,
     conversions: {mmol/L: 0.357}, typical: [8.5, 23], plausible: [0.5, 250], normal: [6, 24], worse: higher,
     serious: [null, 35], refer: [null, 55]}
  urea:
    {label: Urea, group: Blood, unit: mmol/L, conversions: {mg/dL: 6.006}, typical: [3, 8.2], plausible: [0.2, 90],
     normal: [2.1, 8.6], worse: higher, serious: [null, 12.5], refer: [null, 20]}
  uric_acid:
    {label: Uric acid, aliases: [urate, uric], group: Blood, unit: mg/dL, conversions: {µmol/L: 59.48, mmol/L: 0.05948},
     typical: [3.5, 7.5], plausible: [0.2, 25], normal: [2.5, 8], worse: higher, serious: [null, 10], refer: [null, 13]}
  ggt:
    {label: GGT, aliases: [gamma_gt, ggtp], group: Blood, unit: U/L, conversions: {µkat/L: 0.01667}, typical: [8, 70],
     plausible: [1, 3000], normal: [5, 65], worse: higher, standard: [null, 130], serious: [null, 200], refer: [null, 400],
     starter: [{outside: [null, 300], reason: GGT is 300 U/L or more}]}
  alt:
    {label: ALT, aliases: [sgpt, alat], group: Blood, unit: U/L, conversions: {µkat/L: 0.01667}, typical: [10, 55],
     plausible: [1, 3000], normal: [12, 55], worse: higher, standard: [null, 110], serious: [null, 150], refer: [null, 300]}
  ast:
    {label: AST, aliases: [sgot, asat], group: Blood, unit: U/L, conversions: {µkat/L: 0.01667}, typical: [10, 55],
     plausible: [1, 3000], normal: [8, 45], worse: higher, standard: [null, 90], serious: [null, 130], refer: [null, 250]}
  alp:
    {label: Alkaline phosphatase, aliases: [alk_phos, alkaline_phosphatase], group: Blood, unit: U/L,
     conversions: {µkat/L: 0.01667}, typical: [40, 125], plausible: [3, 3000], normal: [30, 125], worse: higher,
     serious: [null, 220], refer: [null, 400]}
  bilirubin:
    {label: Bilirubin, aliases: [bili, total_bilirubin], group: Blood, unit: mg/dL, conversions: {µmol/L: 17.1},
     typical: [0.25, 1.3], plausible: [0, 40], normal: [0.1, 1.3], worse: higher, serious: [null, 2.5], refer: [null, 4]}
  hemoglobin:
    {label: Haemoglobin, aliases: [haemoglobin, hgb, hb], group: Blood, unit: g/dL, conversions: {g/L: 10, mmol/L: 0.6206},
     typical: [11.5, 16.5], plausible: [4, 22], normal: [11.5, 17.5], worse: both, serious: [10, 19], refer: [8, 20]}
  wbc:
    {label: White cells, aliases: [white_cells, white_cell_count, leukocytes], group: Blood, unit: 10⁹/L,
     conversions: {/µL: 1000}, typical: [4.5, 10], plausible: [0.3, 500], normal: [4, 11], worse: both,
     serious: [2.7, 15], refer: [2.1, 20]}
  rdw:
    {label: RDW, aliases: [red_cell_distribution_width], group: Blood, unit: "%", typical: [11.5, 16],
     plausible: [8, 45], normal: [10.5, 15], worse: higher, serious: [null, 18], refer: [null, 23]}
  mcv:
    {label: MCV, aliases: [mean_cell_volume], group: Blood, unit: fL, typical: [80, 100], plausible: [30, 150],
     normal: [78, 100], worse: higher, serious: [66, 105], refer: [56, 112]}
  platelets:
    {label: Platelets, aliases: [plt, platelet_count], group: Blood, unit: 10⁹/L, conversions: {/µL: 1000},
     typical: [170, 340], plausible: [3, 2500], normal: [140, 450], worse: both, serious: [100, 600], refer: [60, 900]}
  lymphocyte_pct:
    {label: Lymphocytes, aliases: [lymphocyte, lymphocytes, lymph_pct], group: Blood, unit: "%", typical: [20, 42],
     plausible: [0.5, 99], normal: [17, 50], worse: lower, serious: [10, 65], refer: [6, 75]}
  crp:
    {label: CRP, aliases: [hs_crp, hscrp, c_reactive_protein], group: Blood, unit: mg/L, conversions: {mg/dL: 0.1},
     typical: [0.65, 6], plausible: [0, 600], normal: [0, 10], worse: higher, serious: [null, 40], refer: [null, 100]}
  nt_probnp:
    {label: NT-proBNP, aliases: [probnp, ntprobnp, nt_pro_bnp], group: Blood, unit: pg/mL, typical: [20, 250],
     plausible: [0, 70000], normal: [0, 300], worse: higher, standard: [null, 450], serious: [null, 900], refer: [null, 2000]}

  # Urine

  urine_albumin:
    {label: Urine albumin, aliases: [microalbumin, urinary_albumin], group: Urine, unit: mg/L, conversions: {mg/dL: 0.1},
     typical: [3, 25], plausible: [0, 30000], normal: [0, 50], worse: higher, serious: [null, 300], refer: [null, 3000]}
  urine_protein:
    {label: Urine protein, aliases: [urinary_protein], group: Urine, unit: mg/dL, conversions: {mg/L: 10, g/L: 0.01},
     typical: [2.5, 20], plausible: [0, 3000], normal: [0, 30], worse: higher, serious: [null, 100], refer: [null, 300]}
  urine_creatinine:
    {label: Urine creatinine, aliases: [urinary_creatinine], group: Urine, unit: mg/dL, conversions: {mmol/L: 0.0884},
     typical: [50, 200], plausible: [0, 1500], worse: free, refer: [5, null]}

  # History

  diabetes:
    {label: Diabetes, aliases: [diabetic], group: History, worse: higher, normal: [0, 0], serious: [null, 1],
     answers: {no: 0, borderline: 0.5, prediabetes: 0.5, yes: 1, type 1: 1, type 2: 1},
     starter: [{outside: [null, 1], best_class: second_worst, reason: Diabetes}]}
  hypertension: &answer
    {label: Hypertension, aliases: [high_blood_pressure], group: History, worse: higher, normal: [0, 0],
     answers: {no: 0, yes: 1}}
  on_bp_medication: {<<: *answer, label: Treated for blood pressure, aliases: [bp_medication, bp_meds]}
  high_cholesterol: {<<: *answer, label: High cholesterol, aliases: [hypercholesterolemia]}
  asthma: {<<: *answer, label: Asthma, aliases: []}
  chronic_bronchitis: {<<: *answer, label: Chronic bronchitis, aliases: []}
  sleep_apnea: {<<: *answer, label: Sleep apnoea, aliases: [sleep_apnoea]}
  depression: {<<: *answer, label: Depression, aliases: []}
  hospital_last_year: {<<: *answer, label: In hospital in the last year, aliases: []}
  on_insulin: &serious {<<: *answer, label: On insulin, aliases: [insulin_use], serious: [null, 1]}
  angina: {<<: *serious, label: Angina, aliases: []}
  kidney_disease: {<<: *serious, label: Kidney disease, aliases: [ckd, renal_disease]}
  liver_disease: {<<: *serious, label: Liver disease, aliases: []}
  heart_failure:
    {<<: *serious, label: Heart failure, aliases: [chf], starter: [{outside: [null, 1], reason: Heart failure}]}
  heart_attack:
    {<<: *serious, label: Heart attack, aliases: [myocardial_infarction],
     starter: [{outside: [null, 1], best_class: worst, reason: A past heart attack}]}
  coronary_disease:
    {<<: *serious, label: Coronary disease, aliases: [chd, cad, coronary_heart_disease, heart_disease],
     starter: [{outside: [null, 1], best_class: worst, reason: Coronary disease}]}
  stroke:
    {<<: *serious, label: Stroke, aliases: [cva], starter: [{outside: [null, 1], best_class: worst, reason: A past stroke}]}
  emphysema:
    {<<: *serious, label: Emphysema, aliases: [copd], starter: [{outside: [null, 1], best_class: worst, reason: Emphysema}]}
  cancer:
    {<<: *serious, label: Cancer, aliases: [],
     starter: [{outside: [null, 1], reason: A history of cancer needs its pathology report}]}
  self_rated_health: {label: Own rating of health, aliases: [general_health], group: History, worse: free}

  # Family history

  family_heart_attack:
    {<<: *answer, label: Heart attack in the family, aliases: [], group: Family history,
     starter: [{outside: [null, 1], best_class: second_best, reason: Early heart attack in the family}]}
  family_cancer: {<<: *answer, label: Cancer in the family, aliases: [], group: Family history}
  family_diabetes: {<<: *answer, label: Diabetes in the family, aliases: [], group: Family history}

  # Habits

  smoking:
    {label: Smoking, aliases: [smoking_history], group: Habits, worse: higher, normal: [0, 0],
     answers: {never: 0, no: 0, former: 0.5, ex: 0.5, current: 1, yes: 1}, nonsmoker: [null, 1]}
  cigarettes_per_day:
    {label: Cigarettes, aliases: [cigs_per_day], group: Habits, unit: a day, typical: [0, 30], plausible: [0, 150],
     normal: [0, 10], worse: higher, serious: [null, 40], refer: [null, 80], nonsmoker: [null, 1]}
  drinks_per_week:
    {label: Drinks, group: Habits, unit: a week, typical: [0, 15], plausible: [0, 250], normal: [0, 14], worse: higher,
     serious: [null, 35], refer: [null, 60]}
  drinks_per_drinking_day:
    {label: Drinks, group: Habits, unit: on a drinking day, typical: [0, 5], plausible: [0, 100], normal: [0, 4],
     worse: higher, serious: [null, 12], refer: [null, 24]}
  ever_heavy_drinker: {<<: *answer, label: Ever drank heavily, aliases: [], group: Habits}
  driving_violations:
    {label: Driving violations, group: Habits, typical: [0, 2], plausible: [0, 50], normal: [0, 1], worse: higher,
     serious: [null, 5], refer: [null, 8]}
  drunk_driving:
    {<<: *answer, label: Drink-driving, aliases: [dui, drink_driving], group: Habits, standard: [null, 1],
     starter: [{outside: [null, 1], best_class: second_worst, reason: A drink-driving offence}]}
  hazardous_sport: {<<: *answer, label: Hazardous sport, aliases: [], group: Habits}
