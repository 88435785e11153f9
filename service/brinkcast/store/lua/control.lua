#!lua flags=allow-oom
-- Queue a command for the stream's owner, pinned to the stream's present end, so that it takes
-- effect between the same two readings in every replay.
local stream, control, rules = KEYS[1], KEYS[2], KEYS[3]
expect_type('stream', stream, control)
expect_type('hash', rules)
if call('XLEN', control) >= args.most_waiting then return 'busy' end

local subject = args.subject
if args.command == 'rules' then
  if args.was and (call('HGET', rules, subject) or '') ~= args.was then return 'changed' end
  if not args.rule then
    if call('HDEL', rules, subject) == 0 then return 'unknown' end
  elseif call('HEXISTS', rules, subject) == 0 and call('HLEN', rules) >= args.most_rules then
    return 'full'
  else
    call('HSET', rules, subject, args.rule)
  end
  subject = '[' .. table.concat(call('HVALS', rules), ',') .. ']'
end
call('XADD', control, '*', 'after', (stream_extent(stream)), 'command', args.command,
     'subject', subject)
return 'ok'
