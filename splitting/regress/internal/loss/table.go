package loss

// Families lists every loss. The first is the default.
var Families = []*Family{
	&squared,
	&logistic,
	&poisson,
	&huber,
	&gamma,
	&tweedie,
	&multinomial,
	&cox,
	&negativeBinomial,
	&quantile,
}

// Named returns a family, or nil if there is none of that name.
func Named(name string) *Family {
	for _, family := range Families {
		if family.Name == name || name == "" {
			return family
		}
	}
	return nil
}
