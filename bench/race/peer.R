# Runs glmnet or ncvreg for the race, and speaks to the harness as the Go worker does.
arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]
folder <- arguments[2]
family <- arguments[3]
rows <- as.integer(arguments[4])
cols <- as.integer(arguments[5])
sparse <- arguments[6] == "sparse"
# The peer "defaults" is glmnet left to itself. Its setting is the l1 ratio, and its one level is the end of the path or 0.
setting <- as.numeric(arguments[7])
budget <- as.numeric(arguments[8])
lambda <- as.numeric(arguments[-(1:8)])
suppressMessages(library(Matrix))

load_array <- function(name, what = "double", size = 8) {
  path <- file.path(folder, name)
  readBin(path, what, file.size(path) / size, size)
}
y <- load_array("y")
x <- if (sparse) {
  new("dgCMatrix", i = load_array("indices", "integer", 4), p = load_array("starts", "integer"),
      x = load_array("values"), Dim = c(rows, cols))
} else {
  matrix(load_array("values"), rows, cols, byrow = TRUE)
}

if (peer == "defaults") {
  end <- if (lambda > 0) list(lambda.min.ratio = lambda)
  solve <- function(x, y, lambda) do.call(glmnet::glmnet, c(list(quote(x), quote(y), family, alpha = setting), end))
} else if (peer == "glmnet") {
  glmnet::glmnet.control(fdev = 0, devmax = 1)
  updates <- if (rows > cols) "covariance" else "naive"
  solve <- function(x, y, lambda) {
    glmnet::glmnet(x, y, family, lambda = lambda, type.gaussian = updates, control = list(thresh = setting, maxit = 1e9))
  }
} else {
  solve <- function(x, y, lambda) {
    ncvreg::ncvreg(x, y, family, penalty = "MCP", gamma = 3, lambda = lambda, eps = setting,
                   max.iter = 1e9, convex = FALSE, returnX = FALSE)
  }
}
# Loads and compiles whatever the first call needs.
invisible(try(solve(x[, 1:10], y, lambda[1] * c(2, 1)), silent = TRUE))
invisible(gc())

cat("start\n")
flush(stdout())
best <- Inf
spent <- 0
while (spent == 0 || spent + best < budget) {
  start <- Sys.time()
  fit <- solve(x, y, lambda)
  took <- as.numeric(Sys.time() - start, units = "secs")
  best <- min(best, took)
  spent <- spent + max(took, budget / 20)
}
cat(best, "\n")
flush(stdout())

all <- Matrix(coef(fit), sparse = TRUE)
w <- as(all[-1, , drop = FALSE], "generalMatrix")
writeBin(as.double(c(ncol(w), all[1, ], w@p, w@i, w@x)), file.path(folder, "answer"))
writeBin(as.double(fit$lambda), file.path(folder, "lambda"))
