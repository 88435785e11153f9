#!lua flags=allow-oom
-- Take whole episodes out of a receiver's queue, as if it had never been meant to hear of them.
local _, _, queue, told, sent = unpack(KEYS)
expect_type('stream', queue)
expect_type('hash', told)
expect_type('zset', sent)

local function episode_of(data)
  return data and data:match('^{"id":"([^"]*)"')
end

local withdrawn, count = {}, 0
for _, episode in ipairs(args.episodes) do
  local id, subject = unpack(episode)
  withdrawn[id] = true
  if episode_of(call('HGET', told, subject)) == id then
    call('HDEL', told, subject)
    call('ZREM', sent, subject)
  end
end
for _, entry in ipairs(call('XRANGE', queue, '-', '+')) do
  local id, fields = unpack(entry)
  if withdrawn[episode_of(fields[2])] then count = count + call('XDEL', queue, id) end
end
return count
