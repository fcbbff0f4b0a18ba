# The men of 14,889 Canadian annuitant couples (CASdatasets' canlifins), observed for up to five years from the age at
# which each entered the study. The data is not shipped.
name: annuitants
data:
  path: ../../shared/data/canlifins_annuitant_couples.csv.gz
  age: EntryAgeM
  age_basis: last
  sex: sex
  event: IsDeadM
  duration: years
  duration_unit: years
derived:
  sex: "'male'"
  years: DeathTimeM if IsDeadM == 1 else AnnuityExpiredM
  years_older_than_spouse: EntryAgeM - EntryAgeF
eligibility: [EntryAgeM >= 40]
basis: {table: vbt2015, ultimate: true}  # they were not underwritten on entry
features: []
