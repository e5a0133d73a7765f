# The settings of every node. The variables come from its environment.
cluster:
  node: ${NODE}
  url: ${NODE_URL}
  secret: ${CLUSTER_SECRET}
control:
  database_url: ${DATABASE_URL}
community:
  database_url: ${DATABASE_URL}
quotas:
  redis_url: ${REDIS_URL}
storage:
  objects:
    folder: ${SHARED}/objects
  backups:
    folder: ${SHARED}/backups
    key_file: ${BACKUP_KEY}
    every_hours: 1
    keep: 48
