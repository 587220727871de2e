# Any number of caches share one line. A write makes all the other copies invalid.
vars invalid shared modified

rules
  invalid >= 1 -> invalid' = invalid - 1, shared' = shared + modified + 1, modified' = 0;    # read
  shared >= 1 -> invalid' = invalid + shared + modified - 1, shared' = 0, modified' = 1;     # write
  modified >= 1 -> modified' = modified - 1, invalid' = invalid + 1;                         # evict

init
  invalid >= 1, shared = 0, modified = 0

target
  modified >= 2
  modified >= 1, shared >= 1
