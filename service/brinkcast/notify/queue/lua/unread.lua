#!lua flags=allow-oom
-- The alerts after a receiver's cursor, and how many were trimmed before it got to them.
local alerts, notified, queue, told = unpack(KEYS)
expect_type('stream', alerts, queue)
expect_type('hash', notified, told)
local last_id, added, length = stream_extent(alerts)

-- A mark is a cursor and the count of entries up to it. A new receiver starts at the end.
call('HSETNX', notified, args.receiver, ('%s %d'):format(last_id, added))
local mark = call('HGET', notified, args.receiver)
local cursor, position = mark:match('^(%d+%-%d+) (%d+)$')
if not cursor then
  cursor, position = last_id, added
elseif id_before(last_id, cursor) or added < tonumber(position) then -- the stream was replaced
  cursor, position = '0-0', 0
end

local entries = call('XRANGE', alerts, '(' .. cursor, '+', 'COUNT', args.count)
local at_end = #entries < args.count
local passed = at_end and added - #entries or math.max(position, added - length)
local next_mark = ('%s %d'):format(at_end and last_id or entries[#entries][1], passed + #entries)
return {mark, next_mark, math.max(passed - position, 0), call('XLEN', queue), entries}
