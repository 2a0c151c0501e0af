# Reads the requests that _path_peers.py describes, and answers them with glmnet.
suppressMessages(library(glmnet))
cat(format(packageVersion("glmnet")), "\n")
requests <- file("stdin", "r")
while (length(line <- readLines(requests, 1))) {
  words <- strsplit(line, "\t")[[1]]
  numbers <- as.numeric(words[-1])
  n <- numbers[1]
  p <- numbers[2]
  read <- function(name, count) readBin(file.path(words[1], name), "double", count)
  x <- matrix(read("X", n * p), n, p, byrow = TRUE)
  y <- read("y", n)
  lambdas <- read("lambdas", 1000)
  runs <- 0
  invisible(gc(full = FALSE))
  started <- sum(proc.time()[1:2])
  repeat { # R's clock ticks in milliseconds
    fit <- glmnet(x, y,
      alpha = numbers[5], lambda = lambdas, thresh = numbers[7], maxit = 1e7,
      standardize = FALSE, intercept = FALSE, type.gaussian = if (n > p) "covariance" else "naive"
    )
    runs <- runs + 1
    seconds <- sum(proc.time()[1:2]) - started
    if (seconds >= 0.02) break
  }
  writeBin(as.vector(as.matrix(fit$beta)), file.path(words[1], "path"))
  cat(seconds / runs, "\n")
}
