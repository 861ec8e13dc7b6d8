# Times quantreg's lasso at each of some levels. It writes the seconds, and then the intercept and the coefficients of each fit.
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
rows <- as.integer(arguments[2])
cols <- as.integer(arguments[3])
tau <- as.numeric(arguments[4])
levels <- as.numeric(arguments[-(1:4)])
x <- cbind(1, matrix(readBin(file.path(folder, "values"), "double", rows * cols), rows, cols, byrow = TRUE))
y <- readBin(file.path(folder, "y"), "double", rows)
invisible(loadNamespace("quantreg"))
# Its penalty is that of the median's check loss, which is half the magnitude.
fit <- function(level) quantreg::rq.fit.lasso(x, y, tau, lambda = c(0, rep(2 * rows * level, cols)))$coefficients
seconds <- system.time(coefficients <- sapply(levels, fit))[["elapsed"]]
writeBin(c(seconds, coefficients), file.path(folder, "answer"))
