# The target is its own only component, since these economies have no others.
weights: contributions
components: {gdp: {model: {predictors: null}}}
