#!lua flags=allow-oom
-- Take messages out of a receiver's queue, and date the episodes whose last message they were.
-- Nothing may stop the removal, or the receiver would get the same messages for ever.
local _, _, queue, told, sent = unpack(KEYS)
local now = now_ms()
for _, entry in ipairs(args.entries) do
  local id, subject = unpack(entry)
  local found = call('XRANGE', queue, id, id)[1]
  call('XDEL', queue, id)
  if found and try('HGET', told, subject) == found[2][2] then try('ZADD', sent, now, subject) end
end
