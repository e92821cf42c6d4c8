"""Files that hold images without being a product as delivered. A container yields its layers, and knows no sensor.

Start at `layers.py`. `../description.py` then says what each layer is.
"""
