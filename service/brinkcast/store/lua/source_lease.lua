#!lua flags=allow-oom
-- Take, hold or give up the right to run a source. Returns its state if this token has that right.
local source = KEYS[1]
expect_type('hash', source)
local token, expires = unpack(call('HMGET', source, 'token', 'expires'))
local now = now_ms()

if args.action == 'take' and (tonumber(expires) or 0) <= now then
  token = args.token
  call('HSET', source, 'token', token, 'sequence', 0)
  call('HSETNX', source, 'id', token)
end
if token ~= args.token then return false end
if args.action == 'release' then
  call('HDEL', source, 'token', 'expires')
  return false
end
call('HSET', source, 'expires', ('%d'):format(now + args.lease_ms))

-- An outage lasts until the server answers again, whichever workers run the source meanwhile.
if args.status then
  local is_up, problem, delay_ms = unpack(args.status)
  local down_ms = call('HGET', source, 'down_ms')
  if is_up and down_ms then
    call('HSET', source, 'was_down_ms', down_ms, 'recovered_ms', now)
    call('HDEL', source, 'down_ms')
  elseif not is_up and not down_ms then
    call('HSET', source, 'down_ms', now)
  end
  call('HSET', source, 'problem', problem)
  if is_up then call('HSET', source, 'delay_ms', delay_ms) end
end
local state = call('HMGET', source, 'sequence', 'id', 'cursor')
if args.action == 'take' then
  local info = redis.acl_check_cmd and redis.acl_check_cmd('INFO') and try('INFO', 'server')
  state[4] = type(info) == 'string' and info:match('run_id:(%w+)') or false
end
return state
