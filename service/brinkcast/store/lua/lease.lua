#!lua flags=allow-oom
-- Say that a worker is alive, and look at, take, hold or give up the stream's lease.
-- It runs when memory is full, so that ownership stays put while commits wait.
local meta, workers, stream, spare, control, seen = unpack(KEYS)
expect_type('hash', meta)
expect_type('zset', workers)

local function as_count(text)
  local number = tonumber(text or '')
  return number and number >= 0 and number < 2^53 and number % 1 == 0 and number
end

local function is_id(text)
  local ms, sequence = (text or ''):match('^(%d+)%-(%d+)$')
  local function fits(part) return #part < 20 or (#part == 20 and part <= '18446744073709551615') end
  return ms and fits(ms) and fits(sequence)
end

-- The cursor, `begun` and `position` that a hash holds, or nothing if any is lost or damaged.
local function progress_in(key)
  if call('TYPE', key).ok ~= 'hash' then return end
  local cursor, begun, position = unpack(call('HMGET', key, 'cursor', 'begun', 'position'))
  local is_begun_sound = not begun or begun == '' or begun:match('^%d+%-%d+ %d+$')
  if is_id(cursor) and is_begun_sound and as_count(position) then
    return cursor, begun or '', as_count(position)
  end
end

-- Make sure of the place to go on from. Returns what was found amiss, if anything.
local function settle_progress()
  expect_type('stream', stream, control)
  local last_id, added, length = stream_extent(stream)
  local finding, cursor, begun, position = false, progress_in(meta)
  if not cursor then
    cursor, begun, position = progress_in(spare)
    finding = cursor and 'repaired' or (call('EXISTS', seen) == 1 and 'unknown')
  end
  if cursor and id_before(last_id, cursor) then finding, cursor = 'restarted', nil end
  if not cursor then cursor, begun, position = '0-0', '', added - length end
  call('HSET', meta, 'cursor', cursor, 'begun', begun, 'position', position)
  -- Up to format 2, the last command that was applied stayed in its stream.
  local applied = call('HGET', meta, 'control_cursor')
  if is_id(applied) then call('XDEL', control, applied) end
  call('HDEL', meta, 'control_cursor')
  return finding
end

local format, owner, token, expires, fence =
  unpack(call('HMGET', meta, 'format', 'owner', 'token', 'expires', 'fence'))
if (as_count(format) or 0) > args.format then return {as_count(format)} end

local now = now_ms()
local live = owner and (as_count(expires) or 0) > now
local finding, rules = false, false

if args.action == 'take' and not live then
  finding, rules = settle_progress(), call('HGET', meta, 'rules')
  -- A failover can repeat a fence number, so the token is random as well.
  fence = (as_count(fence) or 0) + 1
  owner, live, token = args.worker, true, ('%d-%s'):format(fence, args.nonce)
  call('HSET', meta, 'format', args.format, 'owner', owner, 'token', token, 'fence', fence,
       'sequence', 0, 'expires', now + args.lease_ms)
  try('XGROUP', 'CREATE', stream, args.group, '0', 'MKSTREAM')
elseif args.action == 'hold' and token == args.token then
  live = true
  call('HSET', meta, 'expires', now + args.lease_ms)
elseif (args.action == 'release' or args.action == 'leave') and owner == args.worker then
  live = false
  call('HDEL', meta, 'owner', 'token', 'expires')
end

call('ZREMRANGEBYSCORE', workers, '-inf', now)
if args.action == 'leave' then
  call('ZREM', workers, args.worker)
else
  call('ZADD', workers, now + args.lease_ms, args.worker)
end

local cursor, begun, position = progress_in(meta)
return {
  args.format, live and owner or false, live and token or false, call('ZRANGE', workers, 0, -1),
  as_count(call('HGET', meta, 'sequence')) or 0, cursor or '0-0', begun or '', position or 0,
  rules, finding,
}
