#!lua
-- Write all that a batch of readings led to, and move the cursor past them: all or nothing.
-- The bare shebang makes a server with full memory refuse the script before it starts.
local stream, meta, control, forecasts, latest, alerts, open, rejected, events, seen, due, risk,
      damaged = unpack(KEYS, 1, 13)
local CHUNK = 2000 -- unpack fails near 8,000 values

local function call_in_chunks(command, key, values)
  for first = 1, #values, CHUNK do
    call(command, key, unpack(values, first, math.min(first + CHUNK - 1, #values)))
  end
end

local function append(list, a, b)
  local size = #list
  list[size + 1], list[size + 2] = a, b
end

local function add_capped(key, entries, cap)
  for _, fields in ipairs(entries) do call('XADD', key, 'MAXLEN', '~', cap, '*', unpack(fields)) end
end

-- 1. Is this still the owner, and is Redis where the owner left it?
expect_type('hash', meta)
local token, sequence = unpack(call('HMGET', meta, 'token', 'sequence'))
if token ~= args.token then return 'its lease has ended' end
if tonumber(sequence) == args.sequence then return 'ok' end -- only the reply was lost
expect_type('stream', stream, control, forecasts, alerts, rejected, events)
if tonumber(sequence) ~= args.sequence - 1 or id_before(stream_extent(stream), args.cursor) then
  return 'Redis has gone back in time'
end

-- 2. Can every write succeed?
local now = now_ms()
expect_type('hash', latest, open, damaged)
expect_type('zset', seen, due, risk)
for _, series in ipairs(args.series) do expect_type('list', KEYS[series[2]]) end
for _, use in ipairs({
  {'XADD', forecasts, '*', 'x', 'x'}, {'XTRIM', forecasts, 'MAXLEN', 1}, {'HSET', meta, 'x', 'x'},
  {'HDEL', open, 'x'}, {'ZADD', seen, 1, 'x'}, {'ZREM', seen, 'x'}, {'RPUSH', seen, 'x'},
  {'LTRIM', seen, 0, 1}, {'SET', seen, 'x'}, {'UNLINK', seen},
  args.trim and {'XTRIM', stream, 'MINID', 1} or nil,
}) do
  if not redis.acl_check_cmd(unpack(use)) then fail('the ACL user needs ' .. use[1]) end
end

-- 3. Messages. Pub/sub is best effort, so a refusal there does not stop the commit.
local said = args.forecasts
for _, slot in ipairs(said) do
  if slot then
    call('XADD', forecasts, '*', 'series', slot[1], 'data', slot[2])
    redis.pcall('PUBLISH', forecasts .. ':' .. slot[1], slot[2])
  end
end
if #said > 0 then call('XTRIM', forecasts, 'MAXLEN', '~', args.keep_forecasts, 'LIMIT', 0) end
for _, alert in ipairs(args.alerts) do
  local name, id, data, is_open = unpack(alert)
  add_capped(alerts, {{'series', name, 'data', data}}, args.keep_alerts)
  redis.pcall('PUBLISH', alerts, data)
  if is_open then call('HSET', open, id, data) else call('HDEL', open, id) end
end
add_capped(rejected, args.rejected, args.keep_rejected)
add_capped(events, args.events, args.keep_rejected)

-- 4. State.
local now_text = ('%d'):format(now)
local newest, seen_at, due_at, risks = {}, {}, {}, {}
for _, series in ipairs(args.series) do
  local name, journal, records, message, stale_after, its_risk, snapshot_key, snapshot =
    unpack(series)
  call_in_chunks('RPUSH', KEYS[journal], records)
  if snapshot then
    call('SET', KEYS[snapshot_key], snapshot)
    call('LTRIM', KEYS[journal], -args.history, -1)
  end
  if message > 0 then append(newest, name, said[message][2]) end
  if stale_after > 0 then append(due_at, ('%d'):format(now + stale_after), name) end
  append(seen_at, now_text, name)
  append(risks, its_risk, name)
end
call_in_chunks('HSET', latest, newest)
call_in_chunks('ZADD', seen, seen_at)
call_in_chunks('ZADD', due, due_at)
call_in_chunks('ZADD', risk, risks)
call_in_chunks('ZREM', due, args.silent)
call_in_chunks('HSET', damaged, args.damaged)
for _, series in ipairs(args.forgotten) do
  local name, journal, snapshot, is_deleted = unpack(series)
  call('UNLINK', KEYS[journal], KEYS[snapshot])
  if is_deleted then
    for _, key in ipairs({seen, due, risk}) do call('ZREM', key, name) end
    for _, key in ipairs({latest, damaged}) do call('HDEL', key, name) end
  else
    call('ZADD', risk, 'XX', 0, name)
  end
end

-- 5. The cursors.
call('HSET', meta, 'sequence', args.sequence, 'cursor', args.cursor, 'position', args.position,
     'expires', now + args.lease_ms)
if args.begun then call('HSET', meta, 'begun', args.begun) end
if args.control_cursor then
  call('HSET', meta, 'control_cursor', args.control_cursor)
  call('XTRIM', control, 'MINID', args.control_cursor)
end
if args.rules then call('HSET', meta, 'rules', args.rules) end
if args.trim then call('XTRIM', stream, 'MINID', args.cursor) end
-- Only a mirror, for XINFO GROUPS and autoscalers: nothing depends on it.
if redis.pcall('XGROUP', 'SETID', stream, args.group, args.cursor, 'ENTRIESREAD', args.position).err
then
  redis.pcall('XGROUP', 'CREATE', stream, args.group, args.cursor, 'ENTRIESREAD', args.position)
end
return 'ok'
