import param

import relsens as rs
from relsens.codegen import python_for
from relsens_dashboard import text
from relsens_dashboard.anatomy import Question
from relsens_dashboard.fields import Choice, Derivative, MethodChoice
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.plots.figures import grid
from relsens_dashboard.plots.plane import Plane, PlanePlot, directions
from relsens_dashboard.plots.tornado import Tornado


class Smoothing(Lesson):
    question = "Which parameter matters most?"
    prose = "An elasticity is the change of Pf for 1% of $\\theta$. [Orange](raises) bars raise Pf."
    formula = r"e_\theta = \frac{\theta}{P_f} \frac{dP_f}{d\theta}"
    derivation = "Because $$a<b$$ holds."
    controls = ("problem", "key", "method", "method.samples", "n", "x")
    more = ("parameters", "direction", "method.*", "seed")
    presets = {"The truss": {"problem": "roof-truss", "method.samples": 2000}}
    questions = (Question("Is it?", ("Yes", "No"), lambda page: ("Yes", "Because.")),)

    method = MethodChoice(rs.ImportanceSampling())
    key = Derivative()
    direction = Choice(directions)
    seed = param.Integer(0, bounds=(0, None))
    n = param.Integer(1000, softbounds=(100, 10**6), doc="Some help")
    x = param.Number(0.3, softbounds=(0, 1))

    @staticmethod
    def compute(run, problem, method, seed, direction):
        return run.estimate(problem, method, seed), Plane.of(problem, direction)

    def plots(self):
        self.bars, self.plane = Tornado(), PlanePlot()
        return grid(self.bars.figure, self.plane.figure)

    def draw(self):
        self.bars.show(self.outcome[0].elasticities)
        self.plane.show(self.outcome[1])

    def finding(self):
        return f"Pf is **{self.outcome[0].pf}** for {text.escape(self.key)}, {self.n}, {self.x}."

    def code(self):
        return python_for(self.problem, self.method, self.seed)
