"""What lies ahead of one battery, as it is kept or as it might be.

The routes, `fadecast forecast` and the Python API all ask here. Nothing here changes a forecast.
"""
