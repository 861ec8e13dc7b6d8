# Times cv.glmnet or glmnet at its defaults, and prints the best time and the levels.
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
family <- arguments[2]
alpha <- as.numeric(arguments[3])
suppressMessages(library(Matrix))

load_array <- function(name, what = "double", size = 8) readBin(name, what, file.size(name) / size, size)
shape <- scan("shape", integer(), quiet = TRUE)
x <- if (file.exists("x.npz")) {
  new("dgCMatrix", i = load_array("indices", "integer", 4), p = load_array("starts", "integer"), x = load_array("values"), Dim = shape)
} else {
  matrix(load_array("values"), shape[1], byrow = TRUE)
}
y <- matrix(load_array("y"), shape[1])
y <- switch(family, cox = survival::Surv(y[, 1], y[, 2]), multinomial = factor(y), drop(y))
folds <- scan("folds.txt", quiet = TRUE)
solve <- if (as.logical(arguments[4])) {
  function(x) glmnet::cv.glmnet(x, y, family = family, alpha = alpha, foldid = folds)
} else {
  function(x) glmnet::glmnet(x, y, family, alpha = alpha)
}
# Loads and compiles whatever the first call needs.
invisible(try(suppressWarnings(glmnet::glmnet(x[, 1:5], y, family, nlambda = 3)), silent = TRUE))
times <- c()
while (length(times) < 10 && sum(times) < as.numeric(arguments[5])) {
  times <- c(times, system.time(fit <- suppressWarnings(solve(x)))[["elapsed"]])
}
cat(min(times), format(fit$lambda, digits = 17), "\n")
