"""Running many fits, each from the cache, in this process or on a worker."""
