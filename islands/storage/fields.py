"""The arrays of a checkpoint, by their names in the file.

These names are the format. If a field is renamed in the code, its entry here becomes
"stored=new". What a run derives from its settings, and scratch, are not listed. Older versions lack
some of these, which then keep their first values.
"""


def named(*groups: str) -> dict[str, str]:
    """From the name in the file to that in the code."""
    pairs = (word.partition("=") for group in groups for word in group.split())
    return {stored: name or stored for stored, _, name in pairs}


RUN = named(
    "generation goal mixing leader promised numbered gained_f gained_violation gained_nfev",
    "n_known known place_of island_at",
)
ISLAND = named(
    "index n_islands size dim binary sign given key allowance horizon last_generation mixing",
    "leader slots number_base number_step stream generation side restart pending n_trials done",
    "seeded exhausted nfev failures received best_f best_violation best_generation best_serial",
    "gained_at doubt=unsuited gaining most_slots n_asked best_x asked news.count news.x news.f",
    "news.violation inbox.count inbox.x inbox.f inbox.violation g first_points.count",
    "first_points.x first_points.f first_points.violation first_serials trace.stride trace.count",
    "trace.f trace.violation trace.diversity trace.nfev trace.ones trace.front p.count p.x p.f",
    "p.violation q.count q.x q.f q.violation even_outbox.count even_outbox.x even_outbox.f",
    "even_outbox.violation odd_outbox.count odd_outbox.x odd_outbox.f odd_outbox.violation",
)
FRONT_ARCHIVE = named("archive.count archive.x archive.f archive.violation")

# Of planners and algorithms, by the module in `methods` that declares their bundle.
STATES = {
    "abc": named(
        "variant F onlookers limit alpha T1 dr f_bound f_accuracy f_init second_stage step source",
        "failures leaders weights sums",
    ),
    "cmaes": named(
        "restarts sigma growth most runs large wanted small lead migrant origin.count origin.x",
        "origin.f origin.violation watch.quiet watch.level watch.spread watch.records.count",
        "watch.records.x watch.records.f watch.records.violation es.diagonal es.warped es.size",
        "es.generation es.factored_at es.sigma es.mu_eff es.c_sigma es.c_c es.c_1 es.c_mu es.mean",
        "es.path_sigma es.path_c es.weights es.factors es.scratch es.C es.U es.z es.y",
    ),
    "de": named(
        "mutation exponential F CR chances",
    ),
    "ga": named(
        "crossover crossover_rate log_keep elitism reevaluate mask genomes elite.count elite.x",
        "elite.f elite.violation code.length code.bits code.step selection.kind selection.scaling",
        "selection.pressure selection.tournament_size selection.worsts pedigree.discrete",
        "pedigree.alpha pedigree.beta pedigree.newest pedigree.low pedigree.high pedigree.mean",
        "pedigree.deviation pedigree.scores pedigree.lines",
    ),
    "ordering_ga": named(
        "mapped crossover_rate mutation_rate move elitism places elite.count elite.x elite.f",
        "elite.violation selection.kind selection.scaling selection.pressure",
        "selection.tournament_size selection.worsts",
    ),
    "pbil": named(
        "learning_rate mutation_rate mutation_shift p genome digits code.length code.bits",
        "code.step",
    ),
    "pso": named(
        "chi c1 c2 ring velocity",
    ),
    "shade": named(
        "p cell archived memory_F memory_CR F CR archive schedule.nfev schedule.generation",
        "schedule.length",
    ),
    "auto.annealing": named(
        "temperature worse accepting tried finishing uses changes chances moves here.count here.x",
        "here.f here.violation schedule.nfev schedule.generation schedule.length",
    ),
    "auto.descent": named(
        "phase descents sides on_axes iterations polishing overtaken crawl patience failures",
        "moved n_g corrected rounds length reach pace gained margin J sizes steps slopes bends",
        "before s direction g lowest_g margins multipliers penalties scratch here.count here.x",
        "here.f here.violation lowest.count lowest.x lowest.f lowest.violation known.count",
        "known.x known.f known.violation line.count line.best line.slope line.longest",
        "line.lengths line.heights qp.z",
    ),
    "auto.flips": named(
        "follows quiet base.count base.x base.f base.violation",
    ),
    "auto.mixed": named(
        "quiet children n_lost narrowness pick known.count known.x known.f known.violation",
        "lost.count lost.x lost.f lost.violation",
    ),
    "auto.noisy": named(
        "averaged median_f median_violation average origin.count origin.x origin.f",
        "origin.violation es.diagonal es.warped es.size es.generation es.factored_at es.sigma",
        "es.mu_eff es.c_sigma es.c_c es.c_1 es.c_mu es.mean es.path_sigma es.path_c es.weights",
        "es.factors es.scratch es.C es.U es.z es.y",
    ),
    "auto.portfolio": named(
        "width quantum team best_f best_violation pace share opening trial needs patience cost",
        "credit weights nfev hopeful_at",
    ),
    "auto.quasi_newton": named(
        "phase sides measured stored iterations tries length pace gradient before direction step",
        "alphas curvatures s y here.count here.x here.f here.violation known.count known.x",
        "known.f known.violation",
    ),
    "auto.srtde": named(
        "success_rate cell oldest memory CR F targets front.count front.x front.f front.violation",
        "schedule.nfev schedule.generation schedule.length",
    ),
    "auto.surrogate": named(
        "runs seen n_terms evaluated samples.count samples.x samples.f samples.violation places",
        "data.count data.x data.f data.violation coefficients z origin.count origin.x origin.f",
        "origin.violation watch.quiet watch.level watch.spread watch.records.count",
        "watch.records.x watch.records.f watch.records.violation es.diagonal es.warped es.size",
        "es.generation es.factored_at es.sigma es.mu_eff es.c_sigma es.c_c es.c_1 es.c_mu es.mean",
        "es.path_sigma es.path_c es.weights es.factors es.scratch es.C es.U es.z es.y",
    ),
    "auto.sweep": named(
        "first merging merges promise places steps moves merged former untried base.count base.x",
        "base.f base.violation",
    ),
    "fronts.state": named(
        "survival offspring adaptive sbx_share opening runs scalar weights units ideal uses gains",
        "operators members nearest scratch archive.count archive.x archive.f archive.violation",
        "table.low table.span watch.quiet watch.level watch.spread watch.records.count",
        "watch.records.x watch.records.f watch.records.violation es.diagonal es.warped es.size",
        "es.generation es.factored_at es.sigma es.mu_eff es.c_sigma es.c_c es.c_1 es.c_mu es.mean",
        "es.path_sigma es.path_c es.weights es.factors es.scratch es.C es.U es.z es.y",
    ),
    "niching.de": named(
        "strategy F CR Nd Nw target isolated failures near.columns near.distances near.nearest",
        "near.gaps archive.typical archive.best.grain archive.best.worst",
        "archive.best.points.count archive.best.points.x archive.best.points.f",
        "archive.best.points.violation archive.local.grain archive.local.worst",
        "archive.local.points.count archive.local.points.x archive.local.points.f",
        "archive.local.points.violation",
    ),
    "niching.planner": named(
        "width quantum weights latest.count latest.x latest.f latest.violation",
    ),
    "niching.valleys": named(
        "local phase sampled size fruitful hopeful_at row rivals reach nearest points passed",
        "ends.count ends.x ends.f ends.violation archive.typical archive.best.grain",
        "archive.best.worst archive.best.points.count archive.best.points.x archive.best.points.f",
        "archive.best.points.violation archive.local.grain archive.local.worst",
        "archive.local.points.count archive.local.points.x archive.local.points.f",
        "archive.local.points.violation watch.quiet watch.level watch.spread watch.records.count",
        "watch.records.x watch.records.f watch.records.violation es.diagonal es.warped es.size",
        "es.generation es.factored_at es.sigma es.mu_eff es.c_sigma es.c_c es.c_1 es.c_mu es.mean",
        "es.path_sigma es.path_c es.weights es.factors es.scratch es.C es.U es.z es.y",
    ),
}


def of(bundle: type | None) -> dict[str, str]:
    """Empty for the user's own algorithm, all of whose fields are stored under their own names."""
    return STATES.get(bundle.__module__.removeprefix("islands.methods."), {}) if bundle else {}
