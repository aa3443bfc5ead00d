<class_libraries>
  <library path="dsr_people_critic">
    <class type="mppi::critics::PeopleCritic" base_class_type="mppi::critics::CriticFunction">
      <description>Scores each rollout against where people will be at the same moments.</description>
    </class>
  </library>
</class_libraries>
