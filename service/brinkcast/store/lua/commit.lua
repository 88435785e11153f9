#!lua
-- Write all that a batch of readings led to, and move the cursor past them: all or nothing.
-- A server with full memory refuses the script before it starts. If the script would trim the
-- input, it is then sent again with the flag allow-oom, and with `args.full`.
local stream, meta, control, forecasts, latest, alerts, open, rejected, events, seen, due, risk,
      damaged, contexts, context_ids, labels, origins, spare = unpack(KEYS, 1, 18)
local JOURNALS = 18 -- the keys after these start with the journal of each of `args.names`
local CHUNK = 2000 -- unpack fails near 8,000 values

local function call_in_chunks(command, key, texts)
  local reply
  for first = 1, #texts, CHUNK do
    reply = redis.call(command, key, unpack(texts, first, math.min(first + CHUNK - 1, #texts)))
  end
  return reply
end

local function append(list, a, b)
  local size = #list
  list[size + 1], list[size + 2] = a, b
end

local function add_capped(key, entries, cap)
  for _, fields in ipairs(entries) do call('XADD', key, 'MAXLEN', '~', cap, '*', unpack(fields)) end
end

-- The oldest make room for the new, unless their episodes are still open.
local function keep_contexts()
  local ids = {}
  for i = 1, #args.contexts, 2 do ids[#ids + 1] = args.contexts[i] end
  call_in_chunks('HSET', contexts, args.contexts)
  local length = call_in_chunks('RPUSH', context_ids, ids)
  -- Looking at twice as many as were added keeps up, however many are open.
  local count = math.min(length - args.keep_contexts, 2 * #ids)
  if count <= 0 then return end
  local oldest = call('LRANGE', context_ids, 0, count - 1)
  call('LTRIM', context_ids, count, -1)
  for _, id in ipairs(oldest) do
    local is_open = call('HEXISTS', open, id) == 1
    if is_open then call('RPUSH', context_ids, id) else call('HDEL', contexts, id) end
  end
end

local function input_ends_before(id)
  local newest = call('XREVRANGE', stream, '+', '-', 'COUNT', 1)[1]
  return not (newest and not id_before(newest[1], id)) and id_before(stream_extent(stream), id)
end

-- Messages take more room than the readings that they replace, until their streams are at their
-- caps. Returns the memory in use when Redis was first found full, from which growth is measured.
local function check_growth()
  local info = redis.acl_check_cmd('INFO') and try('INFO', 'memory')
  if type(info) ~= 'string' then return '' end -- only the caps bound it
  local used = tonumber(info:match('used_memory:(%d+)'))
  local most = tonumber(info:match('maxmemory:(%d+)'))
  if not (used and most) then return '' end
  local full_at = tonumber(call('HGET', meta, 'full_at') or '') or used
  if used - math.max(full_at, most) > math.max(args.full.bytes, args.full.share * most) then
    fail('Redis is far over its maxmemory; raise that, or lower keep_forecasts')
  end
  return full_at
end

-- 1. Is this still the owner, and is Redis where the owner left it?
expect_type('hash', meta)
local token, sequence = unpack(call('HMGET', meta, 'token', 'sequence'))
if token ~= args.token then return 'its lease has ended' end
if tonumber(sequence) == args.sequence then return 'ok' end -- only the reply was lost
expect_type('stream', stream, control, forecasts, alerts, rejected, events)
if tonumber(sequence) ~= args.sequence - 1 or input_ends_before(args.cursor) then
  return 'Redis has gone back in time'
end

-- 2. Can every write succeed?
local now = now_ms()
expect_type('hash', latest, open, damaged, contexts, labels, origins, spare)
expect_type('list', context_ids)
expect_type('zset', seen, due, risk)
for i = 1, #args.names do expect_one('list', KEYS[JOURNALS + i]) end
for _, checkpoint in ipairs(args.checkpoints) do
  for _, list in ipairs(checkpoint[2]) do expect_type('list', KEYS[list[1]]) end
end
for _, use in ipairs({
  {'XADD', forecasts, '*', 'x', 'x'}, {'XTRIM', forecasts, 'MAXLEN', 1}, {'HSET', meta, 'x', 'x'},
  {'HDEL', open, 'x'}, {'ZADD', seen, 1, 'x'}, {'ZREM', seen, 'x'}, {'RPUSH', seen, 'x'},
  {'LTRIM', seen, 0, 1}, {'SET', seen, 'x'}, {'UNLINK', seen}, {'LRANGE', seen, 0, 1},
  {'HEXISTS', open, 'x'},
  args.trim and {'XTRIM', stream, 'MINID', 1} or nil,
}) do
  if not redis.acl_check_cmd(as_text(unpack(use))) then fail('the ACL user needs ' .. use[1]) end
end
local full_at = args.full and check_growth() or ''

-- 3. Messages. Pub/sub is best effort, so a refusal there does not stop the commit.
local said, publish = args.forecasts, args.publish
for _, slot in ipairs(said) do
  if slot then
    redis.call('XADD', forecasts, '*', 'series', slot[1], 'data', slot[2])
    if publish then redis.pcall(publish, forecasts .. ':' .. slot[1], slot[2]) end
  end
end
call('XTRIM', forecasts, 'MAXLEN', '~', args.keep_forecasts, 'LIMIT', 0)
for _, alert in ipairs(args.alerts) do
  local name, id, data, is_open = unpack(alert)
  add_capped(alerts, {{'series', name, 'data', data}}, args.keep_alerts)
  if publish then try(publish, alerts, data) end
  if is_open then call('HSET', open, id, data) else call('HDEL', open, id) end
end
if #args.contexts > 0 then keep_contexts() end
add_capped(rejected, args.rejected, args.keep_rejected)
add_capped(events, args.events, args.keep_rejected)
if args.sequence == 1 then -- a lowered cap may be what frees a full Redis
  call('XTRIM', alerts, 'MAXLEN', '~', args.keep_alerts, 'LIMIT', 0)
  for _, key in ipairs({rejected, events}) do
    call('XTRIM', key, 'MAXLEN', '~', args.keep_rejected, 'LIMIT', 0)
  end
end

-- 4. State.
local now_text, due_texts = ('%d'):format(now), {}
local newest, seen_at, due_at, risks = {}, {}, {}, {}
for i, name in ipairs(args.names) do
  local message, stale_after = args.latest[i], args.stale_after[i]
  call_in_chunks('RPUSH', KEYS[JOURNALS + i], args.records[i])
  if message > 0 then append(newest, name, said[message][2]) end
  if stale_after > 0 then
    due_texts[stale_after] = due_texts[stale_after] or ('%d'):format(now + stale_after)
    append(due_at, due_texts[stale_after], name)
  end
  seen_at[2 * i - 1], seen_at[2 * i] = now_text, name
  risks[2 * i - 1], risks[2 * i] = args.risks[i], name
end
for i, checkpoint in ipairs(args.checkpoints) do
  redis.call('SET', KEYS[checkpoint[1]], ARGV[1 + i]) -- its snapshot
  for _, list in ipairs(checkpoint[2]) do
    local key, replaces, blocks, most = unpack(list)
    if replaces then redis.call('UNLINK', KEYS[key]) end
    call_in_chunks('RPUSH', KEYS[key], blocks)
    call('LTRIM', KEYS[key], -most, -1)
  end
end
call_in_chunks('HSET', latest, newest)
call_in_chunks('ZADD', seen, seen_at)
call_in_chunks('ZADD', due, due_at)
call_in_chunks('ZADD', risk, risks)
call_in_chunks('ZREM', due, args.silent)
call_in_chunks('HSET', damaged, args.damaged)
for _, series in ipairs(args.forgotten) do
  local name, its_keys, is_deleted = unpack(series)
  for _, key in ipairs(its_keys) do call('UNLINK', KEYS[key]) end
  if is_deleted then
    for _, key in ipairs({seen, due, risk}) do call('ZREM', key, name) end
    for _, key in ipairs({latest, damaged, labels, origins}) do call('HDEL', key, name) end
  else
    call('ZADD', risk, 'XX', 0, name)
  end
end

-- 5. The cursors.
call('HSET', meta, 'sequence', args.sequence, 'expires', now + args.lease_ms, 'full_at', full_at)
for _, key in ipairs({meta, spare}) do
  call('HSET', key, 'cursor', args.cursor, 'begun', args.begun, 'position', args.position)
end
if args.commands_from then call('XTRIM', control, 'MINID', args.commands_from) end
if args.drivers then call('HSET', spare, 'drivers', args.drivers) end
if args.rules then call('HSET', meta, 'rules', args.rules) end
if args.trim then -- the last entry stays to be looked at, unless it may be what fills Redis
  call('XTRIM', stream, 'MINID', args.full and args.full.keep_from or args.cursor)
end
-- Only a mirror, for XINFO GROUPS and autoscalers: nothing depends on it.
if try('XGROUP', 'SETID', stream, args.group, args.cursor, 'ENTRIESREAD', args.position).err then
  try('XGROUP', 'CREATE', stream, args.group, args.cursor, 'ENTRIESREAD', args.position)
end
return 'ok'
