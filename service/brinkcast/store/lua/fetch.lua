#!lua flags=no-writes
-- The snapshot and journal of each series, as of one moment.
local seen, found = KEYS[1], {}
expect_type('zset', seen)
for i, name in ipairs(args.names) do
  local snapshot, journal = KEYS[2 * i], KEYS[2 * i + 1]
  expect_type('list', journal)
  found[i] = {
    call('ZSCORE', seen, name) and 1 or 0,
    call('TYPE', snapshot).ok == 'string' and call('GET', snapshot),
    call('LRANGE', journal, 0, -1),
  }
end
return found
