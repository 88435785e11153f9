#!lua
-- Add a source's readings to the input stream and move its cursor past them: all or nothing.
local source, written, receipts, stream, meta, labels, rejected, events = unpack(KEYS)

-- 1. Is this still the worker that runs the source, and is Redis where it left it?
expect_type('hash', source, labels)
local token, sequence, last_id, kept =
  unpack(call('HMGET', source, 'token', 'sequence', 'last_id', 'kept'))
if token ~= args.token then return {0, 'its lease has ended'} end
if tonumber(sequence) == tonumber(args.sequence) then return {1, last_id} end -- a lost reply
if tonumber(sequence) ~= args.sequence - 1 then return {0, 'Redis has gone back in time'} end

-- 2. Can every write succeed?
expect_type('stream', stream, rejected, events)
expect_type('list', written, receipts)
for _, use in ipairs({
  {'XADD', stream, '*', 'x', 'x'}, {'XRANGE', stream, '-', '+'}, {'XDEL', stream, '1'},
  {'HEXISTS', labels, 'x'}, {'HLEN', labels}, {'RPUSH', written, 'x'},
  {'LRANGE', written, 0, 0}, {'LTRIM', written, 0, 0},
}) do
  if redis.acl_check_cmd and not redis.acl_check_cmd(unpack(use)) then
    fail('the ACL user needs ' .. use[1])
  end
end
local applied_id = call('HGET', meta, 'cursor') or '0-0'

-- 3. Labels, readings and the cursor.
for _, series in ipairs(args.labels) do
  if call('HLEN', labels) < args.max_series or call('HEXISTS', labels, series[1]) == 1 then
    call('HSET', labels, series[1], series[2])
  end
end
local first_id
for _, fields in ipairs(args.entries) do
  last_id = call('XADD', stream, '*', unpack(fields))
  first_id = first_id or last_id
end
last_id = last_id or '0-0'
for key, entries in pairs({[rejected] = args.rejected, [events] = args.events}) do
  for _, fields in ipairs(entries) do
    call('XADD', key, 'MAXLEN', '~', args.keep_rejected, '*', unpack(fields))
  end
end
if #args.receipts > 0 then
  call('RPUSH', receipts, unpack(args.receipts))
  call('LTRIM', receipts, -args.keep_receipts, -1)
end
call('HSET', source, 'sequence', args.sequence, 'cursor', args.cursor, 'last_id', last_id)
if first_id then call('HSET', source, 'wrote_ms', now_ms()) end

-- 4. Delete the source's own older entries, once applied. Other producers' entries stay.
if first_id and args.keep_entries then
  call('RPUSH', written, ('%s %s %d'):format(first_id, last_id, #args.entries))
  kept = (tonumber(kept) or 0) + #args.entries
  local allowance = 2 * #args.entries
  while kept > args.keep_entries and allowance > 0 do
    local from, to, count = (call('LRANGE', written, 0, 0)[1] or ''):match('^(%S+) (%S+) (%d+)$')
    if not from or not id_before(to, applied_id) then break end
    for _, entry in ipairs(call('XRANGE', stream, from, to)) do call('XDEL', stream, entry[1]) end
    call('LTRIM', written, 1, -1)
    kept, allowance = kept - count, allowance - count
  end
  call('HSET', source, 'kept', ('%d'):format(kept))
end
return {1, last_id}
