# The recipe for r.json; freeze.py runs it.
library(survival)
d <- read.csv("lives.csv")
out <- list()
new <- data.frame(age = 60, bmi = 27, treated = 0, grade = "a")

for (late in c(FALSE, TRUE)) {
  d$from <- if (late) d$entry else 0
  tag <- function(name) paste0(name, if (late) "_late" else "")
  cox <- coxph(Surv(from, duration, event) ~ age + bmi + treated + grade, d, ties = "efron")
  out[[tag("cox")]] <- coef(cox)
  out[[tag("cox_errors")]] <- sqrt(diag(vcov(cox)))
  out[[tag("cox_hazard")]] <- summary(survfit(cox, new, ctype = 1), times = 1:5)$cumhaz
  out[[tag("cox_breslow")]] <- coef(update(cox, ties = "breslow"))
  c_index <- concordance(Surv(from, duration, event) ~ risk, d, reverse = TRUE)
  out[[tag("c")]] <- c(c_index$concordance, sqrt(c_index$var))
  out[[tag("c_within")]] <- concordance(Surv(from, duration, event) ~ risk + strata(grade), d, reverse = TRUE)$concordance
  km <- summary(survfit(Surv(from, duration, event) ~ 1, d, conf.type = "log-log"), times = 1:5)
  out[[tag("km")]] <- c(km$surv, km$lower, km$upper, km$cumhaz)

  years <- survSplit(Surv(from, duration, event) ~ ., d, cut = 1:20, episode = "year")
  years$central <- years$duration - years$from
  years$initial <- ifelse(years$event == 1, 1, years$central)
  out[[tag("split")]] <- c(nrow(years), tapply(years$central, years$year, sum))
  counts <- glm(event ~ age + bmi + treated + grade + year, poisson, years, offset = log(central))
  out[[tag("poisson")]] <- coef(counts)[2:6]
  out[[tag("poisson_errors")]] <- sqrt(diag(vcov(counts)))[2:6]
  out[[tag("binomial")]] <- coef(glm(event ~ age + bmi + treated + grade + year, quasibinomial, years, weights = initial))[2:6]
}

# Weights, and pairs of rows as one person. The tests number the rows in the same way.
d$weight <- 1 + (seq_len(nrow(d)) - 1) %% 3 / 2
d$life <- (seq_len(nrow(d)) - 1) %/% 2
c_index <- concordance(Surv(duration, event) ~ risk, d, reverse = TRUE, weights = weight, cluster = life)
out$c_weighted <- c(c_index$concordance, sqrt(c_index$var))
out$c_same_age <- concordance(Surv(duration, event) ~ risk + strata(age, treated), d, reverse = TRUE)$concordance
km <- summary(survfit(Surv(duration, event) ~ 1, d, weights = weight, cluster = life, conf.type = "log-log"), times = 1:5)
out$km_weighted <- c(km$surv, km$lower, km$upper)
cox <- coxph(Surv(duration, event) ~ age + bmi + treated + grade, d, weights = weight, cluster = life)
out$cox_weighted <- coef(cox)
out$cox_weighted_errors <- sqrt(diag(vcov(cox)))
out$log_rank_weighted <- coxph(Surv(duration, event) ~ grade, d, weights = weight, cluster = life, ties = "breslow")$rscore

out$log_rank <- survdiff(Surv(duration, event) ~ grade, d)$chisq
out$poisson_interval_of_7 <- poisson.test(7)$conf.int

strata <- table(d$treated == 0, d$event == 0, d$grade)
odds <- mantelhaen.test(strata, correct = FALSE)
out$mantel_haenszel <- c(odds$estimate, odds$conf.int, odds$p.value)

lines <- sapply(names(out), function(name) sprintf(' "%s": [%s]', name, paste(sprintf("%.10g", out[[name]]), collapse = ", ")))
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), "r.json")
