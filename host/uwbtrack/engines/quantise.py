from uwbtrack.site import Site
def site_origin(site: Site) -> tuple[int, int]:
    xs, ys = [anchor.x for anchor in site.anchors], [anchor.y for anchor in site.anchors]
    return round((min(xs) + max(xs)) / 2), round((min(ys) + max(ys)) / 2)
