#!lua flags=no-writes
-- Look at `count` alert entries back from `start`, and keep those of one series, or of all.
local alerts = KEYS[1]
expect_type('stream', alerts)
local entries, found = call('XREVRANGE', alerts, args.start, '-', 'COUNT', args.count), {}
for _, entry in ipairs(entries) do
  local _, series, _, data = unpack(entry[2], 1, 4)
  if data and (not args.series or series == args.series) then found[#found + 1] = {entry[1], data} end
end
return {#entries == args.count and '(' .. entries[#entries][1], found}
