#!lua flags=allow-oom
-- Add an event outside a commit. Changes are taken while memory is full, so their record is too.
expect_type('stream', KEYS[1])
call('XADD', KEYS[1], 'MAXLEN', '~', args.keep, '*', unpack(args.fields))
