#!lua flags=allow-oom
-- Queue messages for a receiver, note which episodes it knows of, and move its cursor, at once.
-- The queue is short, so it may grow while memory is full.
local alerts, notified, queue, told, sent = unpack(KEYS)
expect_type('stream', alerts, queue)
expect_type('hash', notified, told)
expect_type('zset', sent)

if call('HGET', notified, args.receiver) ~= args.mark then return 0 end
-- Without a step forward the messages come from the open alerts, which any unread entry outdates.
if args.mark == args.next_mark and stream_extent(alerts) ~= args.mark:match('^%S+') then
  return 0
end

for _, message in ipairs(args.messages) do
  local subject, is_open, data = unpack(message)
  if not is_open then
    -- The episode may have been withdrawn a moment ago.
    local was_told = call('HDEL', told, subject) + call('ZREM', sent, subject) > 0
    if was_told and data then call('XADD', queue, '*', 'data', data) end
  else
    call('XADD', queue, '*', 'data', data, 'opens', call('HSET', told, subject, data))
    call('ZADD', sent, 'inf', subject)
  end
end
call('HSET', notified, args.receiver, args.next_mark)
return 1
