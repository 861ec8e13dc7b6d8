# Times glmnet at its defaults on one of the further models, and saves its levels and coefficients.
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
model <- arguments[2]
rows <- as.integer(arguments[3])
load_matrix <- function(name) matrix(readBin(name, "double", file.size(name) / 8), rows, byrow = TRUE)
x <- load_matrix("x")
y <- load_matrix("y")

tweedie <- Gamma("log")
tweedie$variance <- function(mu) mu^1.5
tweedie$dev.resids <- function(y, mu, wt) 4 * wt * (sqrt(y) - sqrt(mu))^2 / sqrt(mu)
tweedie$aic <- function(...) NA
tweedie$initialize <- expression(n <- rep(1, nobs), mustart <- y + 0.1 * (y == 0))
solve <- switch(model,
  multinomial = function(x) glmnet::glmnet(x, factor(y), "multinomial"),
  joint = function(x) glmnet::glmnet(x, factor(y), "multinomial", type.multinomial = "grouped"),
  multitask = function(x) glmnet::glmnet(x, y, "mgaussian"),
  cox = function(x) glmnet::glmnet(x, survival::Surv(y[, 1], y[, 2]), "cox"),
  tweedie = function(x) glmnet::glmnet(x, drop(y), tweedie)
)
invisible(solve(x[, 1:2]))
times <- c()
while (length(times) < 5 && sum(times) < 5) times <- c(times, system.time(fit <- solve(x))[["elapsed"]])

parts <- coef(fit)
if (!is.list(parts)) parts <- list(parts)
if (model == "cox") parts[[1]] <- rbind(0, parts[[1]])
writeBin(c(min(times), fit$lambda), "levels")
writeBin(unlist(lapply(parts, as.vector), use.names = FALSE), "coefficients")
