-- A database as format 2 stores it. Never edit this file: every later release must open it whole.
PRAGMA application_id = 1196574041;
PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE census (network TEXT PRIMARY KEY, triplets INTEGER NOT NULL) WITHOUT ROWID;
INSERT INTO "census" VALUES('',2);
INSERT INTO "census" VALUES('192.0.2.0/24',1);
INSERT INTO "census" VALUES('2001:db8::/64',1);
CREATE TABLE entry (
    serial INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL UNIQUE, kind INTEGER NOT NULL, name TEXT NOT NULL,
    decided INTEGER NOT NULL, expires INTEGER NOT NULL, first_seen INTEGER NOT NULL, passed_at INTEGER NOT NULL,
    attempts INTEGER NOT NULL, passes INTEGER NOT NULL, deleted INTEGER NOT NULL);
INSERT INTO "entry" VALUES(1,'192.0.2.9',1,'192.0.2.9',1797751315926,4102444800000,1772366000000,1772366300000,2,14,0);
INSERT INTO "entry" VALUES(2,'198.51.100.4',2,'198.51.100.4',1797751315926,4102444800000,1797751315926,1797751315926,1,0,0);
INSERT INTO "entry" VALUES(3,'spamtrap:lure@example.org',3,'lure@example.org',1797751315926,253370764800000,1797751315926,1797751315926,1,0,0);
CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, line TEXT NOT NULL, expires INTEGER NOT NULL);
CREATE TABLE overflow (
    bucket INTEGER NOT NULL, id INTEGER NOT NULL, network INTEGER NOT NULL, client INTEGER NOT NULL,
    first_seen INTEGER NOT NULL, expires INTEGER NOT NULL, PRIMARY KEY (bucket, id)) WITHOUT ROWID;
CREATE TABLE sharing (name TEXT NOT NULL);
CREATE TABLE triplet (
    id INTEGER PRIMARY KEY, pool_hash INTEGER NOT NULL, member_hash INTEGER NOT NULL,
    network TEXT NOT NULL, sender TEXT NOT NULL, recipient TEXT NOT NULL, client TEXT NOT NULL, helo TEXT NOT NULL,
    first_seen INTEGER NOT NULL, expires INTEGER NOT NULL, attempts INTEGER NOT NULL,
    passed_at INTEGER, passes INTEGER NOT NULL, spoke_early INTEGER NOT NULL DEFAULT 0);
INSERT INTO "triplet" VALUES(1,8641456126871315654,-813007987771567375,'192.0.2.0/24','Ann@example.com','bob@example.org','192.0.2.7','mx.example.com',1772366000000,4102444800000,1,NULL,0,0);
INSERT INTO "triplet" VALUES(2,3074933843123286563,4094780051164837617,'2001:db8::/64','','bob@example.org','2001:db8::7','',1772366000000,4102444800000,2,1772366300000,1,1);
CREATE INDEX triplet_by_hash ON triplet (pool_hash, member_hash);
CREATE INDEX triplet_by_expiry ON triplet (expires);
CREATE INDEX entry_by_expiry ON entry (expires);
CREATE INDEX outbox_by_expiry ON outbox (expires);
CREATE INDEX overflow_by_expiry ON overflow (expires);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('entry',3);
COMMIT;
