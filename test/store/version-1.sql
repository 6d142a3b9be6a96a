-- A dump of a file of schema version 1. Every later release must open it, so it never changes.
PRAGMA application_id = 1230456369;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE emergencies (group_id TEXT NOT NULL, record TEXT NOT NULL CHECK (json_valid(record))) STRICT;
INSERT INTO "emergencies" VALUES('sip:fire@iwf.example.org','{"kind":"emergency","group":"sip:fire@iwf.example.org","user":"sip:engine-7@iwf.example.org","network":"p25","via":"01.001.bee00","fromAbove":false,"since":1767225600000,"until":1767229200000}');
CREATE TABLE history (
     id INTEGER PRIMARY KEY AUTOINCREMENT, at TEXT NOT NULL, type TEXT NOT NULL, user TEXT, event TEXT NOT NULL
   ) STRICT;
INSERT INTO "history" VALUES(1,'2026-01-01T00:00:01.000Z','regroup-created','sip:dispatch@iwf.example.org','{"at":"2026-01-01T00:00:01.000Z","type":"regroup-created","regroup":"sip:a@iwf.example.org","user":"sip:dispatch@iwf.example.org","groups":["sip:fire@iwf.example.org","sip:ems@mcx.example.org"]}');
INSERT INTO "history" VALUES(2,'2026-01-01T00:00:02.000Z','talk-ended','sip:engine-7@iwf.example.org','{"at":"2026-01-01T00:00:02.000Z","type":"talk-ended","group":"sip:fire@iwf.example.org","call":"call-1","user":"sip:engine-7@iwf.example.org","network":"p25","emergency":false,"durationMs":1200}');
CREATE TABLE history_groups (
     entry INTEGER NOT NULL REFERENCES history ON DELETE CASCADE, group_id TEXT NOT NULL, PRIMARY KEY (entry, group_id)
   ) STRICT, WITHOUT ROWID;
INSERT INTO "history_groups" VALUES(1,'sip:a@iwf.example.org');
INSERT INTO "history_groups" VALUES(1,'sip:ems@mcx.example.org');
INSERT INTO "history_groups" VALUES(1,'sip:fire@iwf.example.org');
INSERT INTO "history_groups" VALUES(2,'sip:fire@iwf.example.org');
CREATE TABLE regroups (id TEXT PRIMARY KEY, record TEXT NOT NULL CHECK (json_valid(record))) STRICT;
INSERT INTO "regroups" VALUES('sip:a@iwf.example.org','{"regroup":{"id":"sip:a@iwf.example.org","creator":"sip:dispatch@iwf.example.org","groups":["sip:fire@iwf.example.org","sip:ems@mcx.example.org"],"broadcast":true,"priority":7,"security":{"media":false,"floor":false},"services":["mcptt"],"lmrE2ee":"permitted","codecs":["AMR-WB","IMBE"],"groupLevels":{"sip:fire@iwf.example.org":"mandatory"}},"state":"active","marked":["sip:ems@mcx.example.org"],"created":"2026-01-01T00:00:00.000Z","warnings":[{"code":"sample","detail":"it''s \"text\"; DROP TABLE regroups; -- é🚒"}]}');
INSERT INTO "regroups" VALUES('sip:b@iwf.example.org','{"regroup":{"id":"sip:b@iwf.example.org","creator":"sip:dispatch@iwf.example.org","groups":["sip:fire@iwf.example.org","sip:ems@mcx.example.org"],"broadcast":true,"priority":7,"security":{"media":false,"floor":false},"services":["mcptt"],"lmrE2ee":"permitted","codecs":["AMR-WB","IMBE"],"groupLevels":{"sip:fire@iwf.example.org":"mandatory"}},"state":"dissolving","marked":["sip:ems@mcx.example.org"],"created":"2026-01-01T00:00:00.000Z","warnings":[{"code":"sample","detail":"it''s \"text\"; DROP TABLE regroups; -- é🚒"}]}');
INSERT INTO "regroups" VALUES('sip:c@iwf.example.org','{"regroup":{"id":"sip:c@iwf.example.org","creator":"sip:dispatch@iwf.example.org","groups":[],"broadcast":true,"priority":7,"security":{"media":false,"floor":false},"services":["mcptt"],"lmrE2ee":"permitted","codecs":["AMR-WB","IMBE"],"groupLevels":{},"preconfiguredGroup":"sip:template@iwf.example.org","users":["sip:medic@mcx.example.org","sip:county-7@iwf.example.org"],"affiliated":["sip:medic@mcx.example.org"]},"state":"active","marked":["sip:medic@mcx.example.org"],"created":"2026-01-01T00:00:00.000Z","warnings":[{"code":"user-not-reached","user":"sip:county-7@iwf.example.org","detail":"not reached"}]}');
INSERT INTO "regroups" VALUES('sip:d@iwf.example.org','{"regroup":{"id":"sip:d@iwf.example.org","creator":"sip:dispatch@iwf.example.org","groups":["sip:fire@iwf.example.org","sip:ems@mcx.example.org"],"broadcast":true,"priority":7,"security":{"media":false,"floor":false},"services":["mcptt"],"lmrE2ee":"permitted","codecs":["AMR-WB","IMBE"],"groupLevels":{"sip:fire@iwf.example.org":"mandatory"},"preconfiguredGroup":"sip:template@iwf.example.org","singleCall":true},"state":"active","marked":[],"created":"2026-01-01T00:00:00.000Z","warnings":[]}');
CREATE INDEX history_at ON history (at);
CREATE INDEX history_type ON history (type);
CREATE INDEX history_user ON history (user);
CREATE INDEX history_groups_group ON history_groups (group_id, entry);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('history',2);
COMMIT;
