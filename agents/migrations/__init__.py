"""All that reads what earlier releases stored. Importing it puts the migrations in force."""

from agents.migrations import (
    pickled_java_agents,  # noqa: F401
    pickled_searches,  # noqa: F401
    result_files,  # noqa: F401
)
from agents.migrations.old_paths import OLD_PATHS
from microrts_env.support.unpickling import keep_loadable

keep_loadable(OLD_PATHS)
