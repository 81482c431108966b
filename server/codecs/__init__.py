"""The codecs as the routes and the command line offer them."""
