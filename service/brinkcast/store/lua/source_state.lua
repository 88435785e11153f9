#!lua flags=no-writes
-- Some fields of a source's state, with the clock that its lease goes by.
return {now_ms(), call('HMGET', KEYS[1], unpack(args.fields))}
