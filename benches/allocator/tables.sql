CREATE TABLE item(id INTEGER PRIMARY KEY, name TEXT, owner INTEGER, note TEXT);
WITH RECURSIVE counter(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM counter WHERE n < @rows)
  INSERT INTO item SELECT n, printf('item %x', n * 2654435761 % 1000003), n * 7919 % 1009, hex(zeroblob(n % 60)) FROM counter;
CREATE INDEX by_name ON item(name);
UPDATE item SET note = replace(upper(name), ' ', '-') || substr(note, 5) WHERE id % 3 = 0;
SELECT owner % 7, count(DISTINCT name), length(group_concat(note)) FROM item GROUP BY 1;
SELECT sum(length(json_object('id', id, 'name', name, 'tags', json_array(owner, lower(note))))) FROM item;
DELETE FROM item WHERE id % 4 = 1;
SELECT count(*) FROM item AS a JOIN item AS b USING (name);
PRAGMA integrity_check;
