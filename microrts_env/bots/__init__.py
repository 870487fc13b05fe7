"""Every compiled scripted player, behind the one interface of interface.py."""
