"""The rig check: is this rig wired, timed and scaled as its file says?"""
