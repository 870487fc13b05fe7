"""Every bot, built in or scripted by a user, behind the one interface of interface.py."""
