"""All that reads what earlier releases stored. Importing it puts the migrations in force."""

from microrts_env.migrations import (  # noqa: F401
    pickled_bots,
    pickled_drop_ins,
    pickled_envs,
    pickled_replays,
)
from microrts_env.migrations.old_paths import OLD_PATHS
from microrts_env.support.unpickling import keep_loadable

keep_loadable(OLD_PATHS)
