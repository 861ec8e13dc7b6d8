package regress

// Losses lists the losses.
func Losses() []Loss { return []Loss{Squared, Logistic, Poisson, Huber} }

// Binary reports whether the loss models the probability of one class out of two.
func (l Loss) Binary() bool { return l == Logistic }

// HasDelta reports whether the loss has a threshold, which Model.HuberDelta sets.
func (l Loss) HasDelta() bool { return l == Huber }
